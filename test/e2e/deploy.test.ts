import { cpSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { readYamlFile } from "../../lib/files/read-yaml.js";
import { readConfig } from "../../lib/files/settings.js";
import { ownCluster } from "../support/fixtures.js";
import { ROOT, run, succeed } from "../support/processes.js";

const read = (path) => readFileSync(`${ROOT}${path}`, "utf8");
const newSecrets = (dir) => ["sh", `${ROOT}deploy/new-secrets.sh`, dir];

test("new secrets open a scheduler, which has every metric that the rules, the dashboard and the docs name", async () => {
  const cluster = ownCluster();
  cpSync(`${ROOT}deploy/compose/allot.yaml`, cluster.path("allot.yaml"));
  await succeed(newSecrets(cluster.dir));
  expect(await run(newSecrets(cluster.dir))).toMatchObject({ code: 1, stderr: expect.stringContaining("exists") });
  const secret = (name) => readFileSync(cluster.path(`secrets/${name}`), "utf8").trim();

  await cluster.start({ config: parse(secret("allot.yaml")) });
  await cluster.startWorker({ env: Object.fromEntries([secret("worker.env").split("=")]) });
  cluster.env.ALLOT_TOKEN = secret("admin.token");
  expect(await cluster.ok("run", "--requestor", "land", "--", "echo", "hi")).toBe("hi\n");

  const headers = { authorization: `Bearer ${secret("viewer.token")}` };
  const scraped = await (await fetch(`http://${cluster.http}/metrics`, { headers })).text();
  const served = [...scraped.matchAll(/^# TYPE (allot_\w+)/gm)].map(([, name]) => name);
  const namesIn = (path) => [...new Set(read(path).match(/\ballot_\w+/g))].map((name) => name.replace(/_bucket$/, ""));
  expect(served).toEqual(expect.arrayContaining(namesIn("deploy/prometheus/alerts.yaml")));
  expect(served).toEqual(expect.arrayContaining(namesIn("deploy/grafana/allot.json")));
  expect(namesIn("docs/metrics.md").sort()).toEqual(served.sort());
});

test.each(["compose", "kubernetes", "systemd"])("the config file for %s is valid", async (name) => {
  const config = await readConfig(await readYamlFile(`${ROOT}deploy/${name}/allot.yaml`));
  expect([...config.settings.percents.keys()]).toEqual(["land", "diff"]);
});
