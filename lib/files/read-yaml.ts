// Apart from YamlFile, so that the dashboard can use that without a file system.

import { dirname } from "node:path";
import { readTextFile } from "./text-file.js";
import { YamlFile } from "./yaml-file.js";

export async function readYamlFile(path: string): Promise<YamlFile> {
  return new YamlFile(path, await readTextFile(path), dirname(path));
}
