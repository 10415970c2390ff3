import { createSecureContext } from "node:tls";
import { messageOf } from "../../../lib/base/text.js";
import { FileError } from "../../../lib/files/file-error.js";
import { readTextFile } from "../../../lib/files/text-file.js";
import type { Config } from "../../../lib/model/config/config.js";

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
