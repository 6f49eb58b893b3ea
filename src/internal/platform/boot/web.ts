/**
 * What a Web Worker of `Workers.threads` runs.
 */
import { crashOf } from "../../runtime/crash.ts"
import { awaitGreeting } from "../../runtime/greeting.ts"
import type { WebHello } from "../web/hello.ts"
import { lifetime } from "../web/lifetime.ts"
import { loadAndServe } from "./load.ts"

const life = lifetime()
const greeting = await awaitGreeting<WebHello & { readonly url: string }>()
const { port, url } = greeting.hello
life.port = port
// Bundlers resolve assets against it.
Object.defineProperty(globalThis, "location", { value: new URL(url), configurable: true })
await loadAndServe(url, greeting).catch((error) => life.end(crashOf(error)))
