import { greetOnThreads } from "../../src/platform/onThreads"

export const dynamic = "force-dynamic"

export const GET = async () => new Response(await greetOnThreads().catch(String))
