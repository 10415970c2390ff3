import { readFileSync } from "node:fs";

import { expect, test } from "vitest";
import { sharedCluster } from "../support/fixtures.js";
import { freeAddress, ROOT, run, succeed } from "../support/processes.js";

const ODD_CLASS = 'a "b" \\ {c}';
const cluster = sharedCluster({ slots: 4, config: { settings: { percents: { land: 75, [ODD_CLASS]: 25 } } } });

test("promtool finds nothing wrong with the metrics", async () => {
  await cluster.ok("run", "--", "true");
  const input = await (await fetch(`http://${cluster.http}/metrics`)).text();
  expect(input).toContain("allot_class_wait_seconds_bucket");
  expect(await run(["promtool", "check", "metrics"], { input })).toEqual({ code: 0, stdout: "", stderr: "" });
});

test("Prometheus scrapes the scheduler, and answers the queries of the Grafana dashboard", async () => {
  const scrape = { job_name: "allot", scrape_interval: "1s", static_configs: [{ targets: [cluster.http] }] };
  const address = await freeAddress();
  const prometheus = cluster.launch([
    "prometheus",
    `--config.file=${cluster.write("prometheus.yml", { scrape_configs: [scrape] })}`,
    `--storage.tsdb.path=${cluster.path("tsdb")}`,
    `--web.listen-address=${address}`,
  ]);
  await prometheus.line(/ready to receive/);

  const targets = async () => {
    const { data } = await (await fetch(`http://${address}/api/v1/query?query=allot_class_target_slots`)).json();
    return Object.fromEntries(data.result.map(({ metric, value }) => [metric.class, value[1]]));
  };
  await expect.poll(targets).toEqual({ land: "3", [ODD_CLASS]: "1" });

  const { panels } = JSON.parse(readFileSync(`${ROOT}deploy/grafana/allot.json`, "utf8"));
  for (const { expr } of panels.flatMap((panel) => panel.targets)) {
    const query = new URLSearchParams({ query: expr.replaceAll("$pool", ".*").replaceAll("$__rate_interval", "1m") });
    const answer = await (await fetch(`http://${address}/api/v1/query?${query}`)).json();
    expect(answer, expr).toMatchObject({ status: "success" });
  }
});

test("the alert rules fire when they should, and only then", async () => {
  const folder = `${ROOT}deploy/prometheus`;
  expect(await succeed(["promtool", "test", "rules", `${folder}/alerts.test.yaml`])).toContain("SUCCESS");
  const tested = readFileSync(`${folder}/alerts.test.yaml`, "utf8");
  for (const [, name] of readFileSync(`${folder}/alerts.yaml`, "utf8").matchAll(/alert: (\w+)/g))
    expect(tested).toContain(`alertname: ${name}`);
});
