import * as BrowserWorker from "@effect/platform-browser/BrowserWorker"
import { greetWith } from "./pools"

export const greetOnWebWorkers = () =>
  greetWith(
    BrowserWorker.layer(() => new Worker(new URL("./browserEntry.ts", import.meta.url), { type: "module" })),
    BrowserWorker.layer(() => new Worker(new URL("./plainEntry.ts", import.meta.url), { type: "module" }))
  )
