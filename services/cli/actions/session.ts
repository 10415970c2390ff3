// What every command that calls the scheduler needs.

import { type DescMessage, type MessageShape, toJsonString } from "@bufbuild/protobuf";
import { escapeControls } from "../../../lib/base/text.js";
import { tokenFromEnvironment } from "../../../lib/client/token.js";
import { readTextFile } from "../../../lib/files/text-file.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { Connection, type ConnectionOptions } from "../../../lib/transport/connection.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags, ServerFlags } from "../common/flags.js";
import { clearStatusLine, note } from "../common/terminal.js";

export async function connectionOptions({
  server,
  tls,
  tlsCa,
  waitForServer,
}: ServerFlags): Promise<ConnectionOptions> {
  const ca = tlsCa && (await readTextFile(tlsCa));
  if (tlsCa && !ca?.includes("-----BEGIN CERTIFICATE-----")) throw new UsageError(`${tlsCa}: holds no PEM certificate`);
  return {
    server,
    token: tokenFromEnvironment(),
    tls: ca ? { ca } : tls !== undefined,
    waitForServerMs: waitForServer,
  };
}

export async function connected<Result>(
  flags: ServerFlags,
  use: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  const onOutage = (cause: string): void => {
    clearStatusLine();
    note(`waiting for the scheduler: ${cause}`);
  };
  const connection = new Connection({ ...(await connectionOptions(flags)), onOutage });
  return use(connection).finally(() => connection.close());
}

/** On one line, so that a stream of them is JSON Lines. */
export function printJson<Schema extends DescMessage>(schema: Schema, message: MessageShape<Schema>): void {
  process.stdout.write(`${escapeControls(toJsonString(schema, message, { alwaysEmitImplicit: true }))}\n`);
}

/** Makes one call, and prints the response as JSON or shows it to people. */
export async function ask<Input extends DescMessage, Output extends DescMessage>(
  flags: ClientFlags,
  [method, request]: Parameters<typeof Connection.prototype.call<Input, Output>>,
  show: (response: MessageShape<Output>) => void,
): Promise<void> {
  const response = await connected(flags, (connection) => connection.call(method, request));
  if (flags.json) printJson<Output>(method.output, response);
  else show(response);
}

export function warn(warnings: readonly string[]): void {
  for (const warning of warnings) note(`warning: ${warning}`);
}

/** Fetches pages until there are `limit` items, and returns them as one response. */
export async function gatherPages<Page extends { nextPageToken: string }>(
  limit: number,
  itemsOf: (page: Page) => unknown[],
  fetch: (paging: { pageSize: number; pageToken: string }) => Promise<Page>,
): Promise<Page> {
  const whole = await fetch({ pageSize: Math.min(limit, BOUNDS.pageSize), pageToken: "" });
  const items = itemsOf(whole);
  while (whole.nextPageToken !== "" && items.length < limit) {
    const pageSize = Math.min(limit - items.length, BOUNDS.pageSize);
    const page = await fetch({ pageSize, pageToken: whole.nextPageToken });
    items.push(...itemsOf(page));
    whole.nextPageToken = page.nextPageToken;
  }
  if (whole.nextPageToken !== "") note(`These are the first ${limit}; --limit or --all shows more.`);
  return whole;
}
