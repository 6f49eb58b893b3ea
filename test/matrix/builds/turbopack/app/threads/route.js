import { greetFrom } from "../../src/pools"

export const dynamic = "force-dynamic"

export const GET = async () => new Response(await greetFrom(["threads"]).catch(String))
