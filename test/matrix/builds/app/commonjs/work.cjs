const { greeting } = require("./greeting")

module.exports = { shout: (name) => greeting(name).toUpperCase() }
