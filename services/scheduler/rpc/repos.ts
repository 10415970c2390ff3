import { setImmediate as breathe } from "node:timers/promises";
import pMap from "p-map";
import { within } from "../../../lib/base/async.js";
import { compareText } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { isPath } from "../../../lib/model/git-names.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { checkRepo, checkSkipRule } from "../../../lib/model/repo/check-repo.js";
import type { Candidate } from "../../../lib/model/repo/repo.js";
import { jobKinds, toTimestamp } from "../../../lib/wire/basics.js";
import type { RepoService } from "../../../lib/wire/gen/allot/v1/repo_service_pb.js";
import { explanationToWire } from "../../../lib/wire/job.js";
import {
  candidateToWire,
  culpritToWire,
  repoDefinitionFromWire,
  repoToWire,
  runToWire,
} from "../../../lib/wire/repo.js";
import type { Leadership } from "../term/leadership.js";
import { cutPage, pageOf } from "./paging.js";
import type { Handlers } from "./route.js";
import { requireSecrets } from "./task-secrets.js";

/** A large first clone goes on after the reply. */
const FIRST_LOOK_MS = seconds(20);
const COMMIT_TOKEN = /^[0-9a-f]{40,64}$/;
const RUN_TOKEN = /^[0-9a-z]{26}\/./;

export function repoHandlers(leadership: Leadership): Handlers<typeof RepoService> {
  return {
    async addRepo({ definition: message, replace }, { caller }) {
      const term = leadership.current();
      const definition = repoDefinitionFromWire(message);
      const { name, url } = definition;
      refuseProblems((problems) => {
        checkRepo(problems, definition);
        if (url && isPath(url) && !url.startsWith("/")) problems.add(["url"], "a path must be absolute");
        if (definition.status?.secret && !term.secrets.has(definition.status.secret))
          problems.add(["status", "secret"], "there is no such secret; set it with `allot secret set`");
      });
      requireSecrets(term, definition);
      await term.change(caller.name, `add repo ${name}`, (core) => core.addRepo(definition, replace));
      term.followers.sync(term.core);
      await within(FIRST_LOOK_MS, term.followers.mirrorOf(name));
      return { repo: repoToWire(await term.run((core) => core.summarizeRepo(core.repoNamed(name)))) };
    },

    async listRepos(_, { caller }) {
      const repos = await leadership.current().run((core) => [...core.repos.values()].map(core.summarizeRepo));
      const seen = repos.filter((repo) => caller.sees(repo.requestor));
      return { repos: seen.sort((a, b) => compareText(a.name, b.name)).map(repoToWire) };
    },

    async removeRepo({ name }, { caller }) {
      const term = leadership.current();
      await term.change(caller.name, `remove repo ${name}`, (core, now) => core.removeRepo(core.repoNamed(name), now));
      term.followers.sync(term.core);
      return {};
    },

    async addSkipRule({ repo, rule: message }, { caller }) {
      const term = leadership.current();
      const { name = "", tasks = [], commits: ranges = [] } = message ?? {};
      refuseProblems((problems) => checkSkipRule(problems, { name, tasks, commits: ranges }));
      const mirror = await term.followers.mirrorOf(repo);
      const commits = [...new Set((await pMap(ranges, (range) => mirror.expand(range), { concurrency: 1 })).flat())];
      refuseProblems((problems) => problems.checkAtMost(["commits"], commits.length, BOUNDS.repoCommits));
      const rule = { name, tasks, commits };
      await term.change(caller.name, `add skip rule ${name} to repo ${repo}`, (core) =>
        core.setSkipRule(core.repoNamed(repo), name, rule),
      );
      return { rule };
    },

    async removeSkipRule({ repo, name }, { caller }) {
      const description = `remove skip rule ${name} from repo ${repo}`;
      await leadership
        .current()
        .change(caller.name, description, (core) => core.setSkipRule(core.repoNamed(repo), name));
      return {};
    },

    async listRuns(request) {
      const { limit, token } = pageOf(request, RUN_TOKEN);
      const runs = await leadership.current().run((core) => core.runsOf(core.repoNamed(request.repo), request));
      const { items, nextPageToken } = cutPage(token ? runs.filter(({ id }) => id < token) : runs, limit);
      return { runs: items.map(runToWire), nextPageToken };
    },

    async listCommits(request) {
      const { limit, token } = pageOf(request, COMMIT_TOKEN);
      const query = { taskPrefix: request.taskPrefix, from: token, limit: Math.min(limit, BOUNDS.gridSide) };
      const grid = await leadership.current().run((core) => core.gridOf(core.repoNamed(request.repo), query));
      return {
        ...grid,
        commits: grid.commits.map((commit) => ({ ...commit, landedAt: toTimestamp(commit.landedAt) })),
        runs: grid.runs.map(runToWire),
        nextPageToken: grid.next,
      };
    },

    listCulprits({ repo: name }) {
      return leadership.current().run((core) => {
        const repo = core.repoNamed(name);
        return {
          culprits: repo.stored.culprits.map(culpritToWire),
          withdrawn: repo.stored.withdrawn.map(culpritToWire),
          searches: core.searchesOf(repo),
          flakyTasks: core.flakyTasksOf(repo),
        };
      });
    },

    async searchCandidates(request, { caller }) {
      const term = leadership.current();
      const limit = Math.min(request.limit || BOUNDS.candidates, BOUNDS.pageSize);
      const filter = { ...request, kind: request.kind ? jobKinds.fromWire(request.kind) : undefined };
      const repos = await term.run((core) =>
        request.repo
          ? [core.repoNamed(request.repo)]
          : [...core.repos.values()].filter((repo) => caller.sees(repo.stored.definition.requestor)),
      );
      let [best, total]: [Candidate[], number] = [[], 0];
      // A task at a time, so that a large queue does not hold up the tick.
      for (const history of repos.flatMap((repo) => [...repo.histories.values()])) {
        const found = term.runNow((core, now) => core.candidatesIn(history, filter, now));
        total += found.length;
        best = [...best, ...found.slice(0, limit)].sort((a, b) => b.score - a.score).slice(0, limit);
        await breathe();
      }
      return { candidates: best.map(candidateToWire), total };
    },

    async explainCandidate(request) {
      const { message, candidate, explanations } = await leadership
        .current()
        .run((core, now) => core.explainCandidate(core.repoNamed(request.repo), request, now));
      return {
        message,
        candidate: candidate && candidateToWire(candidate),
        explanations: explanations?.map(explanationToWire),
      };
    },
  };
}
