import assert from "node:assert/strict";
import { seconds } from "../../lib/base/time.js";
import { addRepo, seeRepo } from "../../lib/core/repos/repos.js";
import { Proposals } from "../../lib/core/repos/sources.js";
import { commitsOf } from "../../lib/core/repos/task-history.js";
import { candidatesIn, explainCandidate, runsOf, searchesOf } from "../../lib/core/views/repos.js";
import { taskSetOf } from "../../lib/policy/repo-tasks.js";
import { repoDefinitionFromWire } from "../../lib/wire/repo.js";
import { task } from "./farm.js";

export const quick = (id, fields) => task(id, { ms: seconds(1), ...fields });

/** A history that is made up, and shown to a farm's core as the scheduler would after a fetch. */
export class VirtualRepo {
  /** The newest first. */
  commits = [];

  constructor(farm, { tasks = [quick("unit")], ...fields } = {}) {
    this.farm = farm;
    this.definition = {
      ...repoDefinitionFromWire(),
      name: "app",
      url: "/app",
      requestor: "regression",
      tasks,
      ...fields,
    };
    this.tasks = taskSetOf(tasks, (text) => text);
    addRepo(farm.state, this.definition, false);
    farm.checks.push(() => this.checkScores());
  }

  /** Scores that are kept must be those that would be worked out afresh. */
  checkScores() {
    const { state, now } = this.farm;
    for (const history of this.entity?.histories.values() ?? []) {
      if (state.repos.stale.has(history) || history.staleAt <= now) continue;
      const fresh = new Proposals({ ...history, lengths: new Map() }, now, history.agedAt).ofCommits(
        commitsOf(history),
      );
      const kept = new Map([...history.scores].filter(([, score]) => score > 0));
      assert.deepEqual(kept, new Map(fresh.map(({ commit, score }) => [commit, score])));
    }
  }

  get entity() {
    return this.farm.state.repos.byName.get(this.definition.name);
  }

  commit(hash, { parents = this.commits.slice(0, 1).map((it) => it.hash), ...fields } = {}) {
    this.commits.unshift({
      hash,
      parents,
      landedAt: this.farm.now,
      subject: "",
      author: "",
      tasks: this.tasks,
      ...fields,
    });
    return this;
  }

  /** Adds commits named by their places: c0, c1 and so on. */
  grow(count, fields) {
    for (let added = 0; added < count; added++) this.commit(`c${this.commits.length}`, fields);
    return this;
  }

  push() {
    seeRepo(this.farm.state, this.entity, { commits: [...this.commits], problems: [] });
    this.farm.settle();
    return this;
  }

  restart() {
    this.farm.restart();
    return this.push();
  }

  /** That commit and all that descend from it are red. */
  breakAt(culprit, taskId = "unit") {
    const red = new Set([culprit]);
    for (const { hash, parents } of this.commits.toReversed())
      if (parents.some((parent) => red.has(parent))) red.add(hash);
    this.farm.fateOf = ({ task, checkout }) => (task.id === taskId && red.has(checkout.commit) ? "Failed" : undefined);
    return this;
  }

  /** The commits at which it has been started, in that order. */
  ran(taskId = "unit") {
    return this.farm.started.filter(({ id }) => id === taskId).map(({ assignment }) => assignment.checkout.commit);
  }

  runs(filter) {
    return runsOf(this.entity, { task: "", commit: "", ...filter }).reverse();
  }

  culprits() {
    return this.entity.stored.culprits.map(({ commit }) => commit);
  }

  searches() {
    return searchesOf(this.entity);
  }

  queue(taskId = "unit") {
    const filter = { task: "", commit: "", jobId: "", labels: {} };
    return candidatesIn(this.farm.state, this.entity.histories.get(taskId), filter, this.farm.now);
  }

  explain(commit = "", taskId = "unit") {
    return explainCandidate(this.farm.state, this.entity, { task: taskId, commit }, this.farm.now);
  }
}
