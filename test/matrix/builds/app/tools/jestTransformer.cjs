const { transformSync } = require("esbuild")

exports.process = (source) => transformSync(source, { loader: "ts" })
