// One case for each row of docs/limits.md, which gives the case its numbers. The services run with a capped heap.

import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, truncateSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { create } from "@bufbuild/protobuf";
import { startHandlerWorker } from "allot-scheduler";
import { sql } from "kysely";
import { expect, onTestFinished, test, vi } from "vitest";
import { UnstoredLog } from "../../lib/agent/log-sender.js";
import { days, hours, minutes, seconds } from "../../lib/base/time.js";
import { pass } from "../../lib/core/pass.js";
import { DurationHistory } from "../../lib/core/queue/duration-history.js";
import { seeRepo } from "../../lib/core/repos/repos.js";
import { statusOf } from "../../lib/core/views/cluster.js";
import { disconnectWorker } from "../../lib/core/workers/connection.js";
import { BOUNDS } from "../../lib/model/bounds.js";
import { DEFAULT_CONFIG } from "../../lib/model/config/config.js";
import { DEFAULT_SETTINGS } from "../../lib/model/config/settings.js";
import { Deliveries } from "../../lib/store/deliveries.js";
import { Lease } from "../../lib/store/lease.js";
import { prune } from "../../lib/store/retention.js";
import { AddTokenRequestSchema } from "../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { JobService } from "../../lib/wire/gen/allot/v1/job_service_pb.js";
import { EncodedSubmitJobRequestSchema } from "../../lib/wire/gen/allot/v1/log_pb.js";
import { RepoService } from "../../lib/wire/gen/allot/v1/repo_service_pb.js";
import { SettingsSchema } from "../../lib/wire/gen/allot/v1/settings_pb.js";
import { RateLimit } from "../../services/scheduler/access/rate-limit.js";
import { readEarlierRun } from "../../services/scheduler/rpc/earlier-run.js";
import { simulationHandlers } from "../../services/scheduler/rpc/simulation.js";
import { tokenHandlers } from "../../services/scheduler/rpc/tokens.js";
import { CommitLoop } from "../../services/scheduler/term/commit-loop.js";
import { FileCache } from "../../services/worker/setup/file-cache.js";
import { task, cluster as virtualFarm } from "../support/farm.js";
import { listed, ownStore } from "../support/fixtures.js";
import { GitRepo, numbered } from "../support/git-repo.js";
import { cappedCluster, named, nowhere, times } from "../support/large-input.js";
import { ROOT } from "../support/processes.js";
import { VirtualRepo } from "../support/virtual-repo.js";

const cluster = cappedCluster();

const text = (length) => "x".repeat(length);
const over = (limit) => `${limit + 1} is over the limit of ${limit}`;

const callJobs = (name, request) => cluster.connection.call(JobService.method[name], request);
const callRepos = (name, request) => cluster.connection.call(RepoService.method[name], request);

/** Past the client's own checks, so that it is the scheduler that refuses. */
async function refusesJob(job, message) {
  await expect(callJobs("submitJob", { job: { requestor: "land", ...job } })).rejects.toThrow(message);
}

const refusesTask = (fields, message) => refusesJob({ tasks: [{ id: "a", script: "true", ...fields }] }, message);

async function refusesCommand(args, message) {
  const { code, stderr } = await cluster.allot(...args);
  expect(stderr).toContain(message);
  expect(code).toBeGreaterThan(0);
}

const refusesFile = (content, message) => refusesCommand(["submit", cluster.write("job.yaml", content)], message);
const refusesConfig = (config, message) =>
  refusesCommand(["server", "--data-dir", "unused", "--config", cluster.write("bad.yaml", config)], message);
const refusesSettings = (settings, message) => refusesConfig({ settings }, message);

async function failsAttempt(fields, message, others = []) {
  const id = await cluster.submit({ tasks: [{ id: "a", ...fields }, ...others] });
  expect((await cluster.finished(id)).tasks[0].attempts).toMatchObject([
    { outcome: "OUTCOME_FAILED", cause: expect.stringContaining(message) },
  ]);
}

const failsAdder = (content, message) =>
  failsAttempt({ script: `cp ${cluster.write("added.yaml", content)} "$ALLOT_TASKS"` }, message);

async function postJob(body, headers) {
  const options = { method: "POST", body, duplex: "half", headers: { "content-type": "application/json", ...headers } };
  return (await (await fetch(`http://${cluster.http}/allot.v1.JobService/SubmitJob`, options)).json()).message;
}

async function waitingJob(tasks) {
  const jobId = await cluster.submit({ tasks });
  onTestFinished(() => cluster.client.job(jobId).kill());
  return jobId;
}

let repos = 0;
async function follow(commits, fields = { tasks: [{ id: "a", ...nowhere }] }) {
  const name = `repo${++repos}`;
  const git = new GitRepo(cluster.path(`${name}.git`)).push(commits);
  const { repo } = await callRepos("addRepo", { definition: { name, url: git.path, requestor: "land", ...fields } });
  onTestFinished(() => callRepos("removeRepo", { name }));
  return { ...repo, hashes: git.hashes };
}

async function faultsTaskFile(content, message) {
  const { problems } = await follow([{ name: "c", files: { "tasks.yaml": content } }], { taskFile: "tasks.yaml" });
  expect(problems).toEqual([expect.stringContaining(message)]);
}

/** Twelve short lines that stand for a million million values. */
const MULTIPLYING = `- &l0 []\n${times(12, (at) => `- &l${at + 1} [${`*l${at},`.repeat(10)}]\n`).join("")}`;
const repeatedText = (characters) => `- &a ${text(2 ** 16)}\n${"- *a\n".repeat(characters / 2 ** 16 + 1)}`;

async function afterPruning(fill, query) {
  const store = await ownStore();
  await fill.execute(store.writer);
  await prune(
    store.writer,
    await Lease.acquire(store),
    { now: Date.now(), jobs: 0, logs: 0, files: 0 },
    new AbortController().signal,
  );
  return (await query.execute(store.writer)).rows;
}

const CASES = {
  "A gRPC message, and so a job": (bytes) => refusesJob({ name: text(bytes) }, `${bytes}`),

  async "A request over HTTP"(bytes) {
    const [body, message] = [" ".repeat(bytes + 1), `the request is larger than ${bytes} bytes`];
    expect(await postJob(body)).toContain(message);
    expect(await postJob(gzipSync(body.repeat(50)), { "content-encoding": "gzip" })).toContain(message);
    expect(await postJob(new Blob([body]).stream())).toContain(message);
    expect(await postJob("{}".padEnd(bytes))).toBe("job: is required");
  },

  "Submits of one token"(rate) {
    const [limit, caller] = [new RateLimit(DEFAULT_CONFIG.submitRate), { name: "ci" }];
    expect(() => times(11 * rate, () => limit.take(caller, 0))).toThrow(`which is ${rate.toLocaleString("en")} jobs`);
  },

  async "Aliases in a YAML file; its nesting"(aliases, depth) {
    await refusesFile(`- &a a\n${"- *a\n".repeat(aliases + 1)}`, `:${aliases + 2}: has more than ${aliases} aliases`);
    await refusesFile("[".repeat(10_000_000), `:1: is nested more than ${depth} deep`);
  },

  async "What the [aliases](#aliases) of a file stand for"(values, characters) {
    await refusesFile(MULTIPLYING, `its aliases stand for more than ${values} values`);
    await refusesFile(repeatedText(characters), `its aliases stand for more than ${characters} characters`);
  },

  async "The same in a repo's task file, or in added tasks"(values, characters) {
    for (const refuses of [faultsTaskFile, failsAdder]) {
      await refuses(MULTIPLYING, `its aliases stand for more than ${values} values`);
      await refuses(repeatedText(characters), `its aliases stand for more than ${characters} characters`);
    }
  },

  // The cap of this test's heap is reached first.
  async "Memory to [read](#reading) added tasks, a task file or a JSON request"(bytes) {
    const message = `takes more than ${bytes / 2 ** 30}GiB of memory to read`;
    await failsAdder(`[${"[[]],".repeat(400_000)}]`, `$ALLOT_TASKS ${message}`);
    expect(await postJob(JSON.stringify({ job: { tasks: times(1_000_000, () => ({})) } }))).toContain(message);
  },

  async "Tasks listed in a job, added ones included"(most) {
    // Field 2 of a job, so many times over, with nothing in it.
    const job = Buffer.alloc(2 * (most + 1), Buffer.from([0x12, 0]));
    const submit = { ...JobService.method.submitJob, input: EncodedSubmitJobRequestSchema };
    await expect(cluster.connection.call(submit, { job })).rejects.toThrow(`tasks: ${over(most)}`);
  },

  async "Tasks of a job, with its arrays"(most) {
    await refusesTask({ array: { count: most + 1 } }, `with arrays, is over the limit of ${most}`);
    await failsAdder([{ id: "b", ...nowhere, array: { count: most } }], `would pass the limit of ${most} tasks`);
  },

  "Needs in a job"(most) {
    const needed = listed(1_000, nowhere);
    const needing = times(most / 1_000 + 1, (at) => ({ id: `n${at}`, ...nowhere, needs: needed.map(({ id }) => id) }));
    return refusesJob({ tasks: [...needed, ...needing] }, `needs in all, over the limit of ${most}`);
  },

  async "An id, requestor, tag, key or other name"(length) {
    const [name, message] = [text(length + 1), `is longer than ${length} characters`];
    for (const field of ["id", "cacheKey"]) await refusesTask({ [field]: name }, `${field}: ${message}`);
    for (const field of ["requestor", "tag"]) await refusesJob({ [field]: name }, `${field}: ${message}`);
  },

  async "One argument, script, variable or item of a command"(bytes) {
    // Linux counts the NUL that ends it.
    const [value, message] = [text(bytes), `is longer than ${bytes - 1} bytes`];
    const item = { kind: { case: "stringValue", value } };
    for (const fields of [{ argv: [value] }, { script: value }, { env: { A: value } }, { array: { items: [item] } }])
      await refusesTask(fields, message);
  },

  "A task's argv, script and env together": (bytes) =>
    refusesTask({ env: named(16, text(bytes / 16)) }, `come to over ${bytes} bytes`),

  async "A handler's input or item"(bytes, depth) {
    const input = { kind: { case: "stringValue", value: text(bytes) } };
    await refusesTask({ input }, `input: is larger than ${bytes} bytes`);
    await refusesTask({ handler: "h", array: { items: [input] } }, `items[0]: is larger than ${bytes} bytes`);
    const nested = (levels) => `{"job": {"tasks": [{"input": ${"[".repeat(levels)}0${"]".repeat(levels)}}]}}`;
    expect(await postJob(nested(depth))).not.toContain("nested");
    for (const levels of [depth + 1, 1_000_000])
      expect(await postJob(nested(levels))).toBe(`job.tasks[0].input: is nested more than ${depth} deep`);
  },

  "A result": (bytes) =>
    failsAttempt({ script: `head -c ${bytes + 1} /dev/zero > "$ALLOT_RESULT"` }, `over the limit of ${bytes}`),

  async "Tasks added by one attempt"(written, asJson) {
    await failsAdder(text(written + 1), `over the limit of ${written}`);
    const merging = times(64, (at) => `- {<<: *base, id: t${at}}\n`).join("");
    await failsAdder(`- &base {id: t, script: ${text(asJson / 64)}}\n${merging}`, `they are over ${asJson} bytes`);
  },

  async "Results of a task's needs, with the list of their outputs"(bytes) {
    const result = cluster.write("result.json", JSON.stringify(text(BOUNDS.resultBytes - 2)));
    const need = { id: "b", script: `cp ${result} "$ALLOT_RESULT"`, array: { count: bytes / BOUNDS.resultBytes } };
    await failsAttempt({ script: "true", needs: ["b"] }, `the results of its needs are over ${bytes} bytes`, [need]);
  },

  async "A file"(bytes, pathBytes) {
    truncateSync(cluster.write("sparse"), bytes + 1);
    await refusesFile({ requestor: "land", inputs: ["sparse"] }, `over the limit of ${bytes}`);
    await failsAttempt({ script: `truncate -s ${bytes + 1} out`, outputs: ["out"] }, `over the limit of ${bytes}`);
    await refusesTask({ outputs: [`${"a/".repeat(pathBytes / 2)}a`] }, `is longer than ${pathBytes} bytes`);
  },

  async "Inputs of a job; of a task; outputs of an attempt"(most) {
    const inputs = times(most + 1, (at) => ({ path: `f${at}`, sha256: "0".repeat(64) }));
    await refusesJob({ inputs }, `inputs: ${over(most)}`);
    await refusesTask({ inputs }, `tasks[0].inputs: ${over(most)}`);
    const script = `mkdir out; cd out; seq ${most + 1} | xargs touch`;
    await failsAttempt({ script, outputs: ["out"] }, `there are over ${most} files`);
  },

  async "Paths of an attempt's outputs, together"(bytes) {
    const folder = `out/${times(4, () => text(240)).join("/")}`;
    const script = `mkdir -p ${folder}; cd ${folder}; seq ${Math.ceil(bytes / folder.length)} | xargs touch`;
    await failsAttempt({ script, outputs: ["out"] }, `the paths of the outputs are over ${bytes} bytes`);
  },

  "Entries in `outputs`": (most) => refusesTask({ outputs: times(most + 1, String) }, `outputs: ${over(most)}`),

  async "A worker's file cache"(bytes) {
    // Entries that claim their size, since real ones would fill the disk.
    const cache = new FileCache(cluster.connection, cluster.path("cache"));
    const use = (name) =>
      cache.place([{ path: "f", sha256: name }], cluster.path("placed"), { signal: new AbortController().signal });
    for (const sha256 of ["used", "unused", "newest"]) {
      cache.add({ sha256, size: Math.floor(bytes / 3) }, cluster.write(`cache/${sha256}`));
      await use("used");
    }
    await expect.poll(() => existsSync(cluster.path("cache/unused"))).toBe(false);
    expect([...cache.cached.keys()].sort()).toEqual(["newest", "used"]);
  },

  async "Secrets; the value of one"(most, bytes) {
    await expect(cluster.client.admin.setSecret("S", text(bytes + 1), { requestors: ["a"] })).rejects.toThrow(
      over(bytes),
    );
    const set = (at) => cluster.client.admin.setSecret(`S${at}`, "a value", { requestors: ["a"] });
    await Promise.all(times(most, set));
    await expect(set(most)).rejects.toThrow(`there are ${most} secrets already`);
  },

  async "Valid tokens"(most) {
    const tokens = { list: () => times(most, (at) => ({ name: `t${at}` })), holderOf() {}, isRevoked() {} };
    const term = { change: (_, __, command) => command() };
    const { addToken } = tokenHandlers({ current: () => term }, { tokens });
    const request = create(AddTokenRequestSchema, { token: { name: "more", role: 4 } });
    await expect(addToken(request, { caller: {} })).rejects.toThrow(`there are ${most} valid tokens already`);
  },

  async "Handlers of a worker"(most) {
    const handlers = named(most + 1, () => {});
    await expect(async () => (await startHandlerWorker({ server: cluster.address, handlers })).done).rejects.toThrow(
      `handlers: ${over(most)}`,
    );
  },

  async "Labels, resources, limits, pools or secrets of a task or worker"(most) {
    const counts = named(most + 1, 1);
    const traits = { labels: named(most + 1, "a"), resources: counts, limits: counts, pools: Object.keys(counts) };
    for (const [field, value] of Object.entries(traits))
      await refusesTask({ [field]: value }, `${field}: ${over(most)}`);
    const labels = Object.keys(counts).flatMap((name) => ["--label", `${name}=a`]);
    await refusesCommand(["worker", "--work-dir", "work", ...labels], `labels: ${over(most)}`);
  },

  async "Tasks that a rerun carries over"(most) {
    const job = { id: "j", endedAt: 1, state: "failed", counts: { succeeded: most, failed: 1 } };
    await expect(readEarlierRun(undefined, job, {}, { taskIds: [] })).rejects.toThrow(
      `over ${most} tasks to carry over`,
    );
  },

  "Entries in `ALLOT_OUTCOMES`"(most) {
    const needs = times(most + 1, (index) => task(`t${index}`, { ms: 1, fails: Number(index === most) }));
    const last = task("last", { ms: 1, needs: needs.map(({ id }) => id), when: "always" });
    const farm = virtualFarm({ slots: 300, isChecked: false }).submit("land", [...needs, last]);
    const { outcomes } = farm.finish().started.at(-1).assignment;
    expect([Object.keys(outcomes).length, outcomes[`t${most}`]]).toEqual([most, "failed"]);
  },

  async "An attempt's test reports: their size; their number"(bytes, files) {
    const script = `truncate -s ${bytes + 1} huge; for n in $(seq ${files + 1}); do echo '<testcase/>' > $n.xml; done`;
    const id = await cluster.submit({ tasks: [{ id: "a", script, reports: ["huge", "*.xml"] }] });
    const { tests } = (await cluster.finished(id)).tasks[0].attempts[0];
    expect(tests).toMatchObject({ passed: files, note: expect.stringMatching(/^huge: is not read.*xml: is not read/) });
  },

  async "Failed tests that are kept of an attempt; listed of a job"(kept, listed) {
    const script = `{ echo '<testsuite>'; seq -f '<testcase name="%g"><error/></testcase>' ${kept + 1}; echo '</testsuite>'; } > r`;
    const job = cluster.client.job(await cluster.submit({ tasks: [{ id: "a", script, reports: ["r"], array: 3 }] }));
    expect((await cluster.finished(job.id)).tasks[0].attempts[0].tests.failed).toBe(kept + 1);
    expect([(await job.failedTests({ taskId: "a[2]" })).length, (await job.failedTests()).length]).toEqual([
      kept,
      listed,
    ]);
  },

  Webhooks: (most) =>
    refusesConfig({ webhooks: times(most + 1, (index) => ({ url: `http://127.0.0.1/${index}` })) }, over(most)),

  async "Messages that wait for one receiver; for how many days"(most, age) {
    const { reader: db } = await ownStore();
    await sql`insert into deliveries select n, lpad(n::text, 9, '0'), 'r', '', '', now(), 0 from generate_series(1, ${most + 1}) n`.execute(
      db,
    );
    const deliveries = new Deliveries(db);
    expect(await deliveries.trim("r")).toEqual({ dropped: 1, waiting: most });
    await sql`update deliveries set made_at = ${new Date(Date.now() - days(age) - 1_000)} where key = '2'`.execute(db);
    expect([await deliveries.trim("r"), (await deliveries.due("r", 1))[0].key]).toEqual([
      { dropped: 1, waiting: most - 1 },
      "3",
    ]);
  },

  Repos(most) {
    const farm = virtualFarm({ isChecked: false });
    times(most, (at) => new VirtualRepo(farm, { name: `r${at}` }));
    expect(() => new VirtualRepo(farm)).toThrow(`there are ${most} repos already`);
  },

  async "Commits in a repo's window"(most) {
    expect((await follow(numbered(0, most))).commits).toBe(most);
  },

  async "Tasks of a repo; its task file; a patch"(tasks, fileBytes, patchBytes) {
    await faultsTaskFile(JSON.stringify({ tasks: listed(tasks + 1, nowhere) }), `tasks: ${over(tasks)}`);
    await faultsTaskFile(text(fileBytes + 1), `is larger than ${fileBytes} bytes`);
    await refusesJob({ repo: "app", patch: text(patchBytes + 1) }, `patch: is larger than ${patchBytes} bytes`);
  },

  async "Skip rules of a repo; commits in one"(rules, commits) {
    const { name: repo, hashes } = await follow(numbered(0, commits + 1));
    const add = (rule) => callRepos("addSkipRule", { repo, rule });
    await expect(add({ name: "a", commits: [`${hashes.c0}..${hashes[`c${commits + 1}`]}`] })).rejects.toThrow(
      over(commits),
    );
    await Promise.all(times(rules, (at) => add({ name: `r${at}`, tasks: ["a"] })));
    await expect(add({ name: "a", tasks: ["a"] })).rejects.toThrow(`there are ${rules} skip rules already`);
  },

  async "Branches of a repo, beside its main line"(most) {
    const { name, url } = await follow(numbered(0, 0));
    for (let version = 0; version <= most; version++) execFileSync("git", ["branch", `v${version}`], { cwd: url });
    const definition = { name, url, requestor: "land", tasks: [{ id: "a", ...nowhere }], branches: ["v*"] };
    const { repo } = await callRepos("addRepo", { definition, replace: true });
    expect([repo.branches, repo.problems]).toEqual([
      times(most, (age) => `v${most - age}`),
      [expect.stringContaining(`first ${most}`)],
    ]);
  },

  "Culprits of a repo"(most) {
    const farm = virtualFarm({ slots: 1, tickMs: seconds(1), isChecked: false });
    const repo = new VirtualRepo(farm);
    // Of every three commits, the first is green, the second breaks the task, and the third leaves it broken.
    farm.fateOf = ({ checkout }) => (Number(checkout.commit.slice(1)) % 3 === 0 ? undefined : "Failed");
    for (let found = 0; found <= most; found++) {
      repo.grow(1).push().farm.finish();
      repo.grow(2).push().farm.finish();
    }
    expect(repo.culprits()).toEqual(times(most, (age) => `c${3 * (most - age) + 1}`));
  },

  "Picks of one task of a repo in a pass"(most) {
    const farm = virtualFarm({ slots: most + 1, isChecked: false });
    const repo = new VirtualRepo(farm).grow(most + 1);
    seeRepo(farm.state, repo.entity, { commits: repo.commits, problems: [] });
    pass(farm.state, farm.now);
    expect([farm.running(), farm.settle().running()]).toEqual([{ regression: most }, { regression: most + 1 }]);
  },

  "Tasks of a gang": (most) => refusesTask({ gang: true, array: { count: most + 1 } }, `gang: ${over(most)}`),

  async "Named limits; pools with settings"(most) {
    await refusesSettings({ limits: named(most + 1, 1) }, `limits: ${over(most)}`);
    await refusesSettings({ pools: named(most + 1, { ceilings: { land: 1 } }) }, `pools: ${over(most)}`);
  },

  "Pools that are reported without workers or tasks"(most) {
    const farm = virtualFarm({ workers: times(most + 1, (at) => ({ slots: 1, pool: `p${at}` })), isChecked: false });
    for (const worker of [...farm.state.fleet.workers.values()]) disconnectWorker(farm.state, worker);
    const names = statusOf(farm.tick().state).pools.map(({ name }) => name);
    expect(names.filter((name) => name !== "default")).toHaveLength(most);
  },

  "Exact amounts of memory and resources in one requestor's live tasks"(most) {
    const farm = virtualFarm({ isChecked: false });
    farm.submit(
      "land",
      times(most + 1, (at) => task(`t${at}`, { memory: 2 ** 30 + 1 + at })),
    );
    const [{ steps }] = farm.state.jobs.values();
    expect(steps.map(({ kinds }) => kinds[0].isRounded)).toEqual([...times(most, () => false), true]);
  },

  async "What gathers for one commit"(bytes) {
    const written = [];
    const loop = new CommitLoop({ prepare() {}, write: async (batch) => written.push(batch.bytes) });
    const add = (size) => loop.withRoom(size, () => Object.assign(loop.batch, { bytes: loop.batch.bytes + size }));
    await Promise.all([add(bytes), add(bytes), add(1)]);
    await loop.stored();
    expect(written.filter(Boolean)).toEqual([bytes + 1, bytes]);
  },

  async "Hosts of a pool"(most, eachSecond) {
    await refusesConfig({ pools: [{ name: "p", provider: { kind: "static" }, maxHosts: most + 1 }] }, over(most));
    const hosts = { default: { minHosts: eachSecond + 1, maxHosts: most } };
    const farm = virtualFarm({ tickMs: seconds(1), isChecked: false, hosts });
    expect([farm.tick().cloud.asked, farm.tick().cloud.asked]).toEqual([eachSecond, eachSecond + 1]);
  },

  "A trace, unpacked"(bytes) {
    const packed = Buffer.concat(Array(bytes / 2 ** 20 + 1).fill(gzipSync(text(2 ** 20))));
    const args = ["simulate", cluster.write("trace.csv.gz", packed), "--slots", "1"];
    return refusesCommand(args, `is over ${bytes / 2 ** 20}MiB`);
  },

  async "Tasks in a preview"(most, patienceMinutes) {
    const ended = { durationMs: 1, requestor: "land", slots: 1, priority: 0, pool: "", durationKey: "" };
    const history = { trace: () => [times(most + 1, (submitMs) => ({ ...ended, submitMs }))].values() };
    const farm = {
      machines: new Map(),
      workers: [{ pool: "default", slots: 100, resources: {}, labels: {} }],
      pools: [],
    };
    const term = { run: async () => ({ settings: DEFAULT_SETTINGS, farm }), read: async (read) => read(history) };
    const { previewSettings } = simulationHandlers({ current: () => term });
    const request = { settings: create(SettingsSchema, { throttle: 2 * most }), updateMask: { paths: ["throttle"] } };
    expect((await previewSettings(request)).present.tasks).toBe(most);
    const timeout = vi.spyOn(AbortSignal, "timeout").mockReturnValue(AbortSignal.abort());
    onTestFinished(() => timeout.mockRestore());
    await expect(previewSettings(request)).rejects.toThrow(`the preview took over ${patienceMinutes}m`);
  },

  "Reservations for large tasks"(most) {
    const farm = virtualFarm({
      workers: times(most + 1, () => 2),
      starvationThresholdMs: seconds(1),
      isChecked: false,
    });
    farm.submit("land", [task("small", { array: { count: 2 * (most + 1) } })]).tick();
    farm
      .submit(
        "diff",
        times(most + 1, (at) => task(`large${at}`, { slots: 2 })),
      )
      .set({ percents: { diff: 1, land: 0 } });
    expect(farm.advance(minutes(1)).state.fleet.pools.get("default").reservations.size).toBe(most);
  },

  async "Explanations in a response"(most) {
    const jobId = await waitingJob(times(most + 1, (at) => ({ id: `t${at}`, script: "true", labels: { a: `${at}` } })));
    expect((await callJobs("explainJob", { jobId })).explanations).toHaveLength(most);
    expect((await callJobs("explainJob", { jobId, taskId: `t${most}` })).explanations).toHaveLength(1);
  },

  Retries: (most) => refusesTask({ retries: most + 1 }, `retries: ${over(most)}`),

  "Levels of classes"(most) {
    const percents = Object.fromEntries(times(most + 1, (at) => [`c${at}`, 1]));
    const parents = Object.fromEntries(times(most, (at) => [`c${at + 1}`, `c${at}`]));
    return refusesSettings({ percents, parents }, `classes nest at most ${most} levels deep`);
  },

  "[Yardsticks](fairness.md#what-is-scarce) of a pool, beside its slots"(most) {
    const on = (at) => ({ labels: { rack: `${at}` } });
    const farm = virtualFarm({ workers: times(most + 9, (at) => ({ slots: 1, ...on(at) })) });
    farm
      .submit(
        "land",
        times(most + 9, (at) => task(`t${at}`, on(at))),
      )
      .submit("diff", [task("t", on(most + 5))]);
    const names = farm
      .tick()
      .classes()
      .yardsticks.map(({ name }) => name);
    expect([names.length, names.includes(`slots on rack=${most + 5}`)]).toEqual([most + 1, true]);
  },

  "Workers in the file of a simulation"(most) {
    const workers = cluster.write("workers.yaml", `workers: [{ count: ${most + 1} }]`);
    return refusesCommand(["simulate", "--history", "1h", "--workers", workers], `the most is ${most}`);
  },

  async "Classes; rules; characters in a pattern"(most) {
    const rule = (pattern) => ({ pattern, className: "land" });
    await refusesSettings({ percents: named(most + 1, 1) }, `percents: ${over(most)}`);
    await refusesSettings({ requestors: times(most + 1, () => rule("a")) }, `requestors: ${over(most)}`);
    await refusesSettings({ requestors: [rule(text(most + 1))] }, `is longer than ${most} characters`);
  },

  "Slots of a worker": (most) => refusesCommand(["worker", "--slots", `${most + 1}`], `from 1 to ${most}`),

  async "The setting `maxLogSize`"(least, most) {
    for (const bytes of [least - 1, most + 1])
      await expect(cluster.client.admin.updateSettings({ maxLogSize: `${bytes}B` })).rejects.toThrow(
        "maxLogSize: must be from",
      );
  },

  "An attempt's log that is not yet stored"(bytes) {
    const log = new UnstoredLog({ enqueue() {} }, {});
    const isFull = (length) => log.add({ data: { length } }) !== undefined;
    expect([isFull(bytes), isFull(1)]).toEqual([false, true]);
  },

  async "A page of a list"(most) {
    const request = { jobId: await waitingJob(listed(most + 1, nowhere)), pageSize: 2 * most };
    const first = await callJobs("getJob", request);
    const second = await callJobs("getJob", { ...request, pageToken: first.nextPageToken });
    expect([first.tasks.length, second.tasks.length]).toEqual([most, 1]);
  },

  async "Tasks in a job's graph; commits and tasks in a repo's grid"(nodes, side) {
    const jobId = await waitingJob(listed(nodes + 1, nowhere));
    expect((await callJobs("getJobGraph", { jobId })).nodes).toHaveLength(nodes);
    const { name } = await follow(numbered(0, side), { tasks: listed(side + 1, nowhere) });
    const { commits, tasks } = await callRepos("listCommits", { repo: name, pageSize: 2 * side });
    expect([commits.length, tasks.length]).toEqual([side, side]);
  },

  async "Usage over time"(fineHours, fineSeconds, coarseDays, coarseMinutes) {
    const row = (key, stepMs, ageMs) => sql`(${key}, ${stepMs}, ${new Date(Date.now() - ageMs)}, '', '')`;
    const rows = [
      [seconds(fineSeconds), hours(fineHours)],
      [minutes(coarseMinutes), days(coarseDays)],
    ].flatMap(([stepMs, keptMs], at) => [
      row(`young${at}`, stepMs, keptMs - minutes(10)),
      row(`old${at}`, stepMs, keptMs + minutes(1)),
    ]);
    const left = await afterPruning(
      sql`insert into usage values ${sql.join(rows)}`,
      sql`select key from usage order by 1`,
    );
    expect(left).toEqual([{ key: "young0" }, { key: "young1" }]);
  },

  "Duration keys"(most) {
    const history = new DurationHistory();
    const job = { requestor: { name: "land" }, submission: { definition: {} } };
    const keyed = (key) => ({ job, definition: { durationKey: `${key}` } });
    times(most + 1, (at) => history.observe(`${at}`, 5));
    expect([history.knownMs(keyed(0)), history.knownMs(keyed(1))]).toEqual([undefined, 5]);
  },

  async "Recorded changes"(most) {
    const fill = sql`insert into changes (made_at, made_by, description) select now(), '', '' from generate_series(0, ${most})`;
    const query = sql`select count(*)::int as count, min(id)::int as oldest from changes`;
    expect(await afterPruning(fill, query)).toEqual([{ count: most, oldest: 2 }]);
  },
};

const UNITS = { KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30 };
const ROWS = [...readFileSync(`${ROOT}docs/limits.md`, "utf8").matchAll(/^\| (?!What \||---)(.+?) \| (.+?) \|/gm)].map(
  ([, what, limit]) => ({
    what,
    numbers: [...limit.matchAll(/(\d[\d,]*)(?: ([KMG]iB))?/g)].map(
      ([, digits, unit]) => Number(digits.replaceAll(",", "")) * (UNITS[unit] ?? 1),
    ),
  }),
);

test("every documented limit has a case, and each of its numbers is used", () => {
  const ofCases = Object.entries(CASES).map(([what, run]) => [what, run.length]);
  expect(ofCases).toEqual(ROWS.map(({ what, numbers }) => [what, numbers.length]));
});

test.for(ROWS.map(({ what, numbers }) => [what, numbers]))("%s", async ([what, numbers]) => {
  await CASES[what](...numbers);
  const services = cluster.processes.slice(0, 2);
  expect(services.map(({ child }) => child.exitCode ?? child.signalCode)).toEqual([null, null]);
});
