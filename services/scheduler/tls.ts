import { createSecureContext } from "node:tls";
import { FileError } from "../../lib/client/reading/file-error.js";
import { readTextFile } from "../../lib/client/reading/text-file.js";
import type { Config } from "../../lib/model/config.js";
import { messageOf } from "../../lib/model/text.js";

/** PEM text. */
export interface Identity {
  cert: string;
  key: string;
}

export async function loadIdentity(paths: Config["tls"]): Promise<Identity | undefined> {
  if (!paths) return undefined;
  const identity = { cert: await readTextFile(paths.cert), key: await readTextFile(paths.key) };
  try {
    createSecureContext(identity);
  } catch (error) {
    throw new FileError(`${paths.cert} and ${paths.key} are not a PEM certificate and its key: ${messageOf(error)}`);
  }
  return identity;
}
