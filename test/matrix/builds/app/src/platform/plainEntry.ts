import { serve } from "effect-executor/worker"
import * as plain from "../it's plain"

serve(plain)
