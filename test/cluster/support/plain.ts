// A module with no Effect in it.
export const add = (a: number, b: number) => a + b

export const reject = async (message: string) => {
  throw new RangeError(message)
}
