throw new RangeError("no model")
