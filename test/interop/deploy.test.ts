import { cpSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { ROOT, run, succeed } from "../support/processes.js";
import { scratchDir } from "../support/scratch.js";

test("Compose accepts its file, and gives workers no way to the database", async () => {
  const cwd = scratchDir();
  cpSync(`${ROOT}deploy`, `${cwd}/deploy`, { recursive: true, filter: (path) => !path.endsWith("/secrets") });
  await succeed(["sh", "deploy/new-secrets.sh", "deploy/compose"], { cwd });
  const { services } = parse(await succeed(["docker-compose", "-f", "deploy/compose/compose.yaml", "config"], { cwd }));
  expect(Object.keys(services.worker.environment)).toEqual(["ALLOT_TOKEN"]);
  expect(Object.keys(services.worker.networks)).toEqual(["farm"]);
  expect(Object.keys(services.postgres.networks)).toEqual(["database"]);
  expect(services["scheduler-b"].environment.PGPASSWORD).toBe(services.postgres.environment.POSTGRES_PASSWORD);
});

test.each(["scheduler", "worker"])("systemd finds nothing wrong with the unit of the %s", async (name) => {
  const verdict = await run(["systemd-analyze", "verify", `${ROOT}deploy/systemd/allot-${name}.service`]);
  expect(verdict).toEqual({ code: 0, stdout: "", stderr: "" });
});
