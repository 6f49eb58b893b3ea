import * as BrowserWorker from "@effect/platform-browser/BrowserWorker"
import { play } from "./scenarios.js"

const layerOf = (name = "browser") => BrowserWorker.layer(() => new Worker(`/${name}.js`, { type: "module" }))

globalThis.play = (name, kind) => play(name, kind, layerOf)
