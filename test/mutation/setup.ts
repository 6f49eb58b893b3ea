import { beforeEach } from "vitest"

beforeEach(({ task }) => void (process.env.CHECK = `${task.file.name} ${task.fullTestName}`))
