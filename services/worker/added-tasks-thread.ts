import { serveReading } from "../../lib/files/reading-thread.js";
import { parseAddedTasks } from "./added-tasks.js";

serveReading(parseAddedTasks);
