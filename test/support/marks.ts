export { holdFor } from "./waiting.ts"
