import { greetOnThreads } from "../../src/platform/onThreads"

export default async (_, response) => response.send(await greetOnThreads().catch(String))
