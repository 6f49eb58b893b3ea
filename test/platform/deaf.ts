export const seen = { calls: 0 }

export const forEver = () => new Promise(() => seen.calls++)
