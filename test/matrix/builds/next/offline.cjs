// `next dev` asks the registry for its latest version, and has no switch for that.
globalThis.fetch = () => Promise.reject(new Error("these tests are offline"))
