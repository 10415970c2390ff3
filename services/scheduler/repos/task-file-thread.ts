import { serveReading } from "../../../lib/files/reading-thread.js";
import { readTaskFile } from "../../../lib/files/repos.js";
import { decodeText } from "../../../lib/files/text-file.js";
import { YamlFile } from "../../../lib/files/yaml-file.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { digested, type TaskFileOrder } from "./task-sets.js";

serveReading(async ({ path, bytes, salt }: TaskFileOrder): Promise<string[]> => {
  const file = new YamlFile(path, decodeText(path, Buffer.from(bytes)), ".", BOUNDS.taskListExpansion);
  return [...digested(await readTaskFile(file), salt).values()].map((task) => JSON.stringify(task));
});
