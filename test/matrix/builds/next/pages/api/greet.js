import { greetFrom } from "../../src/pools"

export default async (_request, response) =>
  response.send(await greetFrom(["fibers", "threads", "processes"]).catch(String))
