// Settings and config files. Each is read whole and checked whole, and its faults come with their lines.
import { resolve } from "node:path";
import { checkSettings } from "../model/config/check-settings.js";
import { type Config, checkConfig } from "../model/config/config.js";
import type { Settings } from "../model/config/settings.js";
import type { Path } from "../model/problems.js";
import { ConfigSchema } from "../wire/gen/allot/v1/config_pb.js";
import { SettingsSchema } from "../wire/gen/allot/v1/settings_pb.js";
import { configFromWire, settingsFromWire } from "../wire/settings.js";
import { readMessage } from "./message-reader.js";
import { inStages, type Source } from "./source.js";

export async function readSettings(source: Source): Promise<Partial<Settings>> {
  const stage = inStages(source);
  const message = await stage((problems) => readMessage(problems, SettingsSchema, source.content));
  const settings = settingsFromWire(message, fieldsNamed(source, []));
  await stage((problems) => {
    if (Object.keys(settings).length === 0) problems.add([], "sets nothing");
    checkSettings(problems, settings);
  });
  return settings;
}

export async function readConfig(source: Source): Promise<Config> {
  const stage = inStages(source);
  const message = await stage((problems) => readMessage(problems, ConfigSchema, source.content));
  const config = configFromWire(message, fieldsNamed(source, ["settings"]));
  await stage((problems) => {
    checkConfig(problems, config);
    // An empty list looks the same as none, which would give it sight of everything.
    for (const [index, { sees }] of message.tokens.entries())
      if (sees.length === 0 && source.has(["tokens", index, "sees"]))
        problems.add(["tokens", index, "sees"], "is empty: give own, all, or patterns of requestors");
  });
  const { tls, storage } = config;
  const pathOf = (path: string): string => path && resolve(source.baseDir, path);
  return {
    ...config,
    folder: resolve(source.baseDir),
    storage: storage && { ...storage, path: pathOf(storage.path) },
    tls: tls && { cert: pathOf(tls.cert), key: pathOf(tls.key) },
    secretsKeyFile: pathOf(config.secretsKeyFile),
    webhooks: config.webhooks.map((webhook) => ({ ...webhook, secretFile: pathOf(webhook.secretFile) })),
    issuers: config.issuers.map((issuer) => ({ ...issuer, clientSecretFile: pathOf(issuer.clientSecretFile) })),
  };
}

/** The settings that it names, even with an empty value. */
function fieldsNamed(source: Source, within: Path): string[] {
  return SettingsSchema.fields.map((field) => field.localName).filter((name) => source.has([...within, name]));
}
