// Rewrites Effect's modules as they load, in the program and in its workers. CHANGES is a list of [file, pattern, text].
import { registerHooks } from "node:module"

const changes = JSON.parse(process.env.CHANGES)

registerHooks({
  load(url, context, next) {
    const loaded = next(url, context)
    let source = loaded.source
    for (const [, pattern, text] of changes.filter(([file]) =>
      url.endsWith(`/${file.startsWith("@") ? file : `effect/dist/${file}`}.js`)
    )) {
      const changed = String(source).replace(new RegExp(pattern, "g"), text)
      if (changed === String(source)) throw new Error(`${url} has nothing like ${pattern}`)
      source = changed
    }
    return { ...loaded, source }
  }
})
