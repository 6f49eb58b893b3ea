import { serve } from "effect-executor/worker"
import * as work from "../work.js"

serve(work)
