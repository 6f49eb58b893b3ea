import { join } from "node:path"
import { launch } from "../support/programs.ts"

/** Starts program.ts. */
export const program = (args, options?) =>
  launch([join(import.meta.dirname, "program.ts"), JSON.stringify(args)], options)
