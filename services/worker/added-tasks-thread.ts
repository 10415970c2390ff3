import { serveReading } from "../../lib/client/reading/reading-thread.js";
import { parseAddedTasks } from "./added-tasks.js";

serveReading(parseAddedTasks);
