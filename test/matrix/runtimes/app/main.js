// main.js KIND: plays the scenario that each line of its input names, and ends by itself with that input.
import { createInterface } from "node:readline"
import { play } from "./scenarios.js"

for await (const name of createInterface({ input: process.stdin }))
  console.log(`${name}: ${JSON.stringify(await play(name, process.argv[2]))}`)
