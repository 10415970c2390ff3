import { serveReading } from "../../../lib/client/reading/reading-thread.js";
import { readTaskFile } from "../../../lib/client/reading/repos.js";
import { decodeText } from "../../../lib/client/reading/text-file.js";
import { YamlFile } from "../../../lib/client/reading/yaml-file.js";
import { LIMITS } from "../../../lib/model/limits.js";
import { digested, type TaskFileOrder } from "./task-sets.js";

serveReading(async ({ path, bytes, salt }: TaskFileOrder): Promise<string[]> => {
  const file = new YamlFile(path, decodeText(path, Buffer.from(bytes)), ".", LIMITS.taskListExpansion);
  return [...digested(await readTaskFile(file), salt).values()].map((task) => JSON.stringify(task));
});
