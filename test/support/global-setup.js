// With TEST_POSTGRES, every cluster gets a database on that installation. Otherwise each gets a copy of one data
// directory, which takes a tenth as long as making it.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startEmbeddedServer } from "../../dist/lib/store/embedded/server.js";
import { Postgres } from "./postgres.js";

export default async function setUp() {
  if (process.env.TEST_POSTGRES) {
    const postgres = await new Postgres().create();
    process.env.TEST_DATABASE_URL = postgres.url;
    return () => postgres.stop();
  }
  const dir = mkdtempSync(join(tmpdir(), "allot-test-template-"));
  await (await startEmbeddedServer(dir, console.warn)).stop();
  process.env.TEST_DATA_TEMPLATE = dir;
  return () => rmSync(dir, { recursive: true, force: true });
}
