import { setTimeout as sleep } from "node:timers/promises";
import { quantile } from "../../bench/timing.js";
import { RealCluster } from "../../support/real-cluster.js";
import { Dice } from "./dice.js";
import { connect } from "./doors.js";
import * as admin from "./errands/admin.js";
import * as combinations from "./errands/combinations.js";
import * as fields from "./errands/fields.js";
import * as products from "./errands/products.js";
import * as sizes from "./errands/sizes.js";
import { launchProgram, startFarm } from "./farm.js";
import { bystanderOutcomes, epochOf, lastingHarm, loggedFailures } from "./harm.js";
import { User } from "./user.js";

/** An errand is what one user comes to do: an async function of a `User`. */
const ERRANDS = { ...fields, ...products, ...combinations, ...sizes, ...admin };

const USERS = 3;
const LOOK_EVERY_MS = 1_000;
const REMEMBERED_ERRANDS = 5;

/** Rough users and a bystander on a real cluster. An errand's input follows from the seed and its number alone. */
export class RoughRun {
  cluster = new RealCluster();
  tally = { errands: 0, calls: { grpc: 0, http: 0, cli: 0 }, refusals: 0, ends: {} };
  faults = [];
  underWay = new Set();
  lastEnded = [];
  isOver = false;
  next = 0;

  /** `only` is a pattern for the errands to run, as in "result 17". The others keep their numbers. */
  constructor({ seed, only = "" }) {
    Object.assign(this, { seed, only: new RegExp(only) });
  }

  /** It goes on for so long, and until each kind of errand has had a turn, unless harm is done that lasts. */
  async run(durationMs) {
    const { cluster } = this;
    try {
      const workers = await startFarm(cluster);
      const bystander = launchProgram(cluster, "bystander.js");
      await bystander.line(/^{/);
      this.connection = connect(cluster);
      const watched = { cluster, epoch: await epochOf(cluster), workers: { ...workers, bystander } };

      const endAt = performance.now() + durationMs;
      const errands = Promise.all(Array.from({ length: USERS }, () => this.runErrands(endAt)));
      if (await this.staysUnharmed(watched, errands)) {
        await this.staysUnharmed({ ...watched, workers }, bystander.stop());
        for await (const { id, state } of cluster.client.jobs({
          states: ["waiting", "running", "stopping", "rolling back"],
        })) {
          this.faults.push(`job ${id} is still ${state}`);
        }
      }
      return this.report(bystanderOutcomes(bystander));
    } finally {
      this.isOver = true;
      this.connection?.close();
      await cluster.stop();
    }
  }

  async staysUnharmed(watched, work) {
    const done = work.then(() => true);
    for (let isDone = false; !isDone; ) {
      isDone = await Promise.race([done, sleep(LOOK_EVERY_MS)]);
      const harm = await lastingHarm(watched).catch((error) => [`the cluster cannot be read: ${error.message}`]);
      const suspects = `under way: ${[...this.underWay].join(", ")}; just ended: ${this.lastEnded.join(", ")}`;
      this.faults.push(...harm.map((it) => `${it}; ${suspects}`));
      if (harm.length > 0) return false;
    }
    return true;
  }

  /** Each kind comes once in each round. */
  async runErrands(endAt) {
    const kinds = Object.keys(ERRANDS);
    while (!this.isOver && (performance.now() < endAt || this.next < kinds.length)) {
      const number = this.next++;
      const round = new Dice(`${this.seed} round ${Math.floor(number / kinds.length)}`).shuffled(kinds);
      const kind = round[number % kinds.length];
      await (this.only.test(`${kind} ${number}`) ? this.runErrand(kind, number) : sleep(1));
    }
  }

  async runErrand(kind, number) {
    const { cluster, connection, tally } = this;
    const user = new User({ cluster, connection, tally, number, dice: new Dice(`${this.seed} errand ${number}`) });
    const errand = `${kind} ${number}`;
    this.underWay.add(errand);
    tally.errands++;
    try {
      await ERRANDS[kind](user);
    } catch (error) {
      this.faults.push(`${errand}: ${error.message.slice(0, 1_000)}`);
      await user.killOwnJobs();
      // During an outage every errand fails at once.
      await sleep(LOOK_EVERY_MS);
    } finally {
      user.tidyUp();
      this.underWay.delete(errand);
      this.lastEnded = [...this.lastEnded, errand].slice(-REMEMBERED_ERRANDS);
    }
  }

  report(outcomes) {
    const failed = outcomes.filter(({ fault }) => fault).map(({ fault }) => `the bystander: ${fault}`);
    const times = outcomes.flatMap(({ startMs }) => startMs ?? []);
    const [p50, p99, max] = [0.5, 0.99, 1].map((fraction) => times.length > 0 && quantile(times, fraction));
    return {
      ...structuredClone(this.tally),
      bystander: { jobs: outcomes.length, failed: failed.length, submitToStartMs: { p50, p99, max } },
      faults: [...loggedFailures(this.cluster), ...this.faults, ...new Set(failed)],
    };
  }
}
