// A module with no Effect in it.
export const add = (a: number, b: number) => a + b

class Range {
  to = 9
  clamp() {}
}

export const reject = async (message: string) => {
  throw Object.assign(new RangeError(message), { range: new Range(), retry() {} })
}
