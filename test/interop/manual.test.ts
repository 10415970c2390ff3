// Runs the commands, files and programs that each page shows, in order, against a real cluster.
// Left to others: npm's commands (package.test.ts), the tutorial (tutorial.test.ts), sacct, which needs Slurm's
// database, and deploy.md, which needs Docker, Kubernetes and systemd.

import { chmodSync, cpSync, mkdirSync, symlinkSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { ownCluster } from "../support/fixtures.js";
import { GitRepo, numbered } from "../support/git-repo.js";
import { PAGES, textOf } from "../support/manual.js";
import { newDatabase, Postgres } from "../support/postgres.js";
import { ALLOT, freeAddress, ROOT, succeed } from "../support/processes.js";

const SERVICE = /allot (dev|server|worker) .*/;

const postgres = new Postgres();
beforeAll(() => postgres.create().then(() => {}));
afterAll(() => postgres.stop());

function blocksOf(page) {
  const blocks = [...textOf(page).matchAll(/^```(sh|console|yaml|js|ts)\n(.*?)^```/gms)];
  return blocks
    .map(([, language, text]) => ({ language, text }))
    .filter(({ text }) => !/^(\w+='.*' )?(npm|sacct) /.test(text));
}

/** A folder with what the pages take a reader to have, and a cluster in the place of their addresses. */
class Reader {
  cluster = ownCluster();
  cwd = this.cluster.path("home");

  async start() {
    const { cluster } = this;
    const pools = [{ name: "default", provider: { kind: "process" }, maxHosts: 0 }];
    await cluster.start({ slots: 4, isEmbedded: true, config: { pools, secretsKeyFile: "secrets.key" } });
    await cluster.startWorker({ name: "linux-3", offer: ["--pool", "ml"] });
    const git = new GitRepo(cluster.path("app.git")).push(numbered(1, 3, () => ({ files: { "test.sh": "" } })));
    git.git("update-ref", "refs/pull/7/head", git.hashes.c2);
    await succeed(["git", "clone", "--quiet", git.path, this.cwd]);
    await this.shell("chmod +x test.sh; git -c user.name=a -c user.email=a@example.com commit -qam run");
    await this.shell("git push -q origin main +main:refs/pull/7/head; echo true >test.sh");

    for (const name of [
      "src/main.c",
      "app.toml",
      "../ci/build.sh",
      "data.csv",
      ...[0, 1, 2, 3].map((index) => `shards/${index}.csv`),
      "worker.token",
      "npm.token",
      "gitlab.token",
      "hook.secret",
    ])
      this.write(name, "a");
    this.write("allot.yaml", { pools: [{ ...pools[0], maxHosts: 4 }] });
    this.write("proposed.yaml", { percents: { land: 50, diff: 50 } });
    cpSync(`${ROOT}docs/examples/trace.csv`, `${this.cwd}/ci.csv`);
    this.write("sacct.txt", "JobID|User|Submit|Elapsed|NCPUS\n1|ann|2026-11-02T08:00:00|01:00:00|4\n");
    chmodSync(this.write("bin/allot", `#!/bin/sh\nexec ${ALLOT.join(" ")} "$@"\n`), 0o755);
    mkdirSync(`${this.cwd}/node_modules`);
    symlinkSync(ROOT, `${this.cwd}/node_modules/allot-scheduler`);
    for (const name of ["docs", "node_modules/zod", "node_modules/.bin"])
      symlinkSync(ROOT + name, `${this.cwd}/${name}`);
    await cluster.ok("run", "--", "true");

    Object.assign(cluster.env, { ALLOT_LISTEN: await freeAddress(), ALLOT_HTTP: await freeAddress() });
    cluster.env.JAVA_HOME = "/opt/java";
    cluster.env.PATH = `${this.cwd}/bin:${process.env.PATH}`;
    this.standIns = [
      [/0\.0\.0\.0:7420/g, cluster.env.ALLOT_LISTEN],
      [/0\.0\.0\.0:7421/g, cluster.env.ALLOT_HTTP],
      [/(farm|127\.0\.0\.1):7420/g, cluster.address],
      [/127\.0\.0\.1:7421/g, cluster.http],
      [/postgres:\/\/db\/allot/g, `'${await newDatabase(postgres.url)}'`],
      [/\/srv\/toolchains|\/var\/cache\/ccache/g, this.cwd],
      [/https:\/\/git\.example/g, `http://${await freeAddress()}`],
      [/\/var\/lib\/allot/g, cluster.path("data")],
      [/1a2b3c/g, git.hashes.c1],
      [/4d5e6f/g, git.hashes.c3],
    ];
  }

  write(name, content) {
    return this.cluster.write(`home/${name}`, content);
  }

  shell(script) {
    return succeed(["bash", "-eo", "pipefail", "-c", script], { cwd: this.cwd, env: this.cluster.env });
  }

  follow({ language, text }) {
    const local = this.standIns.reduce((changed, [shown, real]) => changed.replace(shown, real), text);
    return { sh: this.type, console: this.compare, yaml: this.read, js: this.program, ts: this.program }[language].call(
      this,
      local,
    );
  }

  /** Tasks that run side by side may print in any order. */
  async compare(text) {
    const [command, ...shown] = text.split("\n");
    expect((await this.shell(command.replace("$ ", ""))).split("\n").sort()).toEqual(shown.sort());
  }

  /** A service is stopped again once it serves. */
  async type(text) {
    const lines = text.split("\n");
    for (const line of lines.filter((it) => SERVICE.test(it))) {
      const service = this.cluster.launch(["bash", "-c", line.replace(SERVICE, "exec $&")], { cwd: this.cwd });
      await service.line(/serves gRPC|connected as/);
      await service.stop();
    }
    await this.shell(lines.filter((it) => !SERVICE.test(it)).join("\n"));
  }

  read(text) {
    const value = parse(text);
    if (Array.isArray(value)) {
      const missing = value.flatMap(({ needs = [] }) => needs).filter((id) => !value.some((task) => task.id === id));
      const needed = missing.map((id) => `- { id: ${id}, argv: ["true"] }\n`);
      return this.read(`tasks:\n${needed.join("")}${text}`);
    }
    const [name, command] = [
      value.scrape_configs && ["prometheus.yaml", "promtool check config --syntax-only"],
      value.cron && ["nightly.yaml", "allot schedule add"],
      value.url && ["app.yaml", "allot repo add --replace"],
      value.tasks && ["job.yaml", "allot submit"],
      value.workers && ["workers.yaml", "allot simulate ci.csv --workers"],
      (value.percents || value.repayment) && ["settings.yaml", "allot admin apply"],
      ["config.yaml", "allot simulate ci.csv --slots 4 --config"],
    ].find(Boolean);
    this.write(name, value.tasks && !value.requestor ? `requestor: land-bot\n${text}` : text);
    return this.shell(`${command} ${name}`);
  }

  async program(text) {
    const running = this.cluster.launch([process.execPath, this.write("program.mjs", text)], { cwd: this.cwd });
    if (text.includes("startHandlerWorker")) {
      await expect.poll(() => this.cluster.ok("workers")).toContain("fetchSize");
      running.stop();
    }
    expect(await running.ended).toMatchObject({ code: 0 });
  }
}

test.for(PAGES.filter((page) => !/deploy|tutorial/.test(page) && blocksOf(page).length > 0))(
  "%s works",
  async (page) => {
    const reader = new Reader();
    await reader.start();
    for (const block of blocksOf(page)) await expect(reader.follow(block).then(() => "done")).resolves.toBe("done");
  },
);
