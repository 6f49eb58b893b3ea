import tasks from "../../fixtures/tasks.ts"
import { launch } from "./launch.ts"

launch(tasks)
