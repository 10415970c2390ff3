// The three kinds of file. Each is read whole and checked whole, and its faults come with their lines.
import { dirname, resolve } from "node:path";
import type { DescMessage, MessageShape } from "@bufbuild/protobuf";
import { checkJobDefinition } from "../model/check-definition.js";
import { type Config, checkConfig } from "../model/config.js";
import { type Path, Problems } from "../model/problems.js";
import { checkSettings, type Settings } from "../model/settings.js";
import { jobDefinitionFromWire } from "../wire/definition.js";
import { ConfigSchema } from "../wire/gen/allot/v1/config_pb.js";
import { type JobDefinition, JobDefinitionSchema } from "../wire/gen/allot/v1/definition_pb.js";
import { SettingsSchema } from "../wire/gen/allot/v1/settings_pb.js";
import { configFromWire, settingsFromWire } from "../wire/settings.js";
import { readMessage } from "./message-reader.js";
import { readTextFile } from "./text-file.js";
import { YamlFile } from "./yaml-file.js";

export function readJobFile(path: string): Promise<JobDefinition> {
  return readFileAs(path, JobDefinitionSchema, (job, problems) => {
    checkJobDefinition(problems, jobDefinitionFromWire(job));
    return job;
  });
}

export function readSettingsFile(path: string): Promise<Partial<Settings>> {
  return readFileAs(path, SettingsSchema, (message, problems, file) => {
    const settings = settingsFromWire(message, namedSettings(file, []));
    if (Object.keys(settings).length === 0) problems.add([], "sets nothing");
    checkSettings(problems, settings);
    return settings;
  });
}

export function readConfigFile(path: string): Promise<Config> {
  return readFileAs(path, ConfigSchema, (message, problems, file) => {
    const { tls, ...config } = configFromWire(message, namedSettings(file, ["settings"]));
    checkConfig(problems, { ...config, tls });
    return { ...config, tls: tls && { cert: resolve(dirname(path), tls.cert), key: resolve(dirname(path), tls.key) } };
  });
}

function namedSettings(file: YamlFile, within: Path): string[] {
  return SettingsSchema.fields.map((field) => field.localName).filter((name) => file.has([...within, name]));
}

async function readFileAs<Schema extends DescMessage, Content>(
  path: string,
  schema: Schema,
  check: (message: MessageShape<Schema>, problems: Problems, file: YamlFile) => Content,
): Promise<Content> {
  const file = new YamlFile(path, await readTextFile(path));
  const problems = new Problems();
  const message = readMessage(problems, schema, file.content);
  // The meaning is checked only once the form is right; otherwise one slip would be reported twice.
  file.refuseIfAny(problems.found);
  const content = check(message, problems, file);
  file.refuseIfAny(problems.found);
  return content;
}
