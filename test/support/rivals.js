import { minutes, seconds } from "../../lib/base/time.js";
import { cluster, task } from "./farm.js";
import { randomFrom } from "./seeded.js";

export const GiB = 2 ** 30;

export const times = (count, item) => Array(count).fill(item);

/** Requestors that each keep tasks queued on a virtual farm, and what the workers really spent on each. */
export class Rivals {
  streams = [];

  constructor(seed, options) {
    this.random = randomFrom(seed);
    this.farm = cluster({ tickMs: seconds(15), isChecked: false, ...options });
  }

  /** Each task takes from half to one and a half times `ms`. */
  keep(requestor, { queued = 50, ms = minutes(5), priority = 0, ...fields } = {}) {
    this.streams.push({ requestor, queued, ms, priority, fields, jobs: [] });
    return this;
  }

  run(ms) {
    for (const end = this.farm.now + ms; this.farm.now < end; this.farm.tick())
      for (const stream of this.streams) this.topUp(stream);
    return this;
  }

  /** A long queue is filled up once half of it has gone. */
  topUp(stream) {
    const { farm } = this;
    const { requestor, queued, ms, priority, fields } = stream;
    stream.jobs = stream.jobs.filter((id) => farm.state.jobs.has(id));
    const waiting = stream.jobs.reduce((sum, id) => sum + farm.state.jobs.get(id).states.counts.waiting, 0);
    const missing = queued - Math.floor(waiting / (fields.array?.count ?? 1));
    if (missing < (queued > 10 ? queued / 2 : 1)) return;
    const next = (_, index) =>
      task(`t${index}`, { ms: Math.round(ms * (0.5 + this.random())), durationKey: requestor + ms, ...fields });
    stream.jobs.push(farm.submit(requestor, Array.from({ length: missing }, next), { priority }).jobId);
  }

  get stops() {
    return this.farm.outcomes().filter((outcome) => outcome === "RebalanceRequested").length;
  }

  /** By requestor: its part of the total, over the whole run. */
  percentsOf(amountOf, total) {
    const { farm } = this;
    const keyOf = ({ jobId, ordinal, number }) => `${jobId} ${ordinal} ${number}`;
    const ends = new Map(farm.attempts().map((attempt) => [keyOf(attempt), attempt.endedAt]));
    const used = Object.fromEntries(this.streams.map(({ requestor }) => [requestor, 0]));
    for (const { jobId, at, assignment } of farm.started) {
      const ranMs = Math.min(Number(assignment.task.argv[1]), (ends.get(keyOf(assignment.attempt)) ?? farm.now) - at);
      const { requestor } = farm.store.jobs.get(jobId).summary;
      used[requestor] += (100 * amountOf(assignment.task) * ranMs) / (total * farm.now);
    }
    return used;
  }
}
