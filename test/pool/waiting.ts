export const wait = (n: number) => new Promise((resolve) => setTimeout(resolve, 50, n))
