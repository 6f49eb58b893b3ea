/** A plain function that holds its place for a while, and uses no CPU. */
export const wait = (n: number) => new Promise((resolve) => setTimeout(resolve, 50, n))
