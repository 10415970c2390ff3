// The built core with no store and no processes, for benchmarks and reference data.

import { submitJob } from "../../dist/lib/core/jobs/submit.js";
import { createState } from "../../dist/lib/core/state.js";
import { connectWorker } from "../../dist/lib/core/workers/connection.js";
import { takeReport } from "../../dist/lib/core/workers/reports.js";
import { DEFAULT_SETTINGS } from "../../dist/lib/model/config/settings.js";
import { jobOf } from "../../dist/lib/model/job/definition.js";
import { effectsOf, helloOf, NO_TIMEOUTS, reportOf } from "../../dist/services/simulator/imitation.js";

export class BareCore {
  now = 0;
  jobs = 0;
  /** Assignments that have not ended, the oldest first. */
  running = [];

  constructor(settings = {}) {
    const effects = effectsOf({
      tell: (name, { assignment }) => this.running.push({ name, ...assignment }),
      newJobId: () => this.newJobId(),
    });
    this.state = createState(effects, { ...DEFAULT_SETTINGS, ...settings }, NO_TIMEOUTS);
    // A pass is measured whole.
    this.state.budget.scale = Number.POSITIVE_INFINITY;
  }

  newJobId() {
    return `${this.jobs++}`.padStart(26, "0");
  }

  addWorker(name, offer) {
    connectWorker(this.state, helloOf(name, offer), this.now);
  }

  submit(fields) {
    submitJob(this.state, { id: this.newJobId(), definition: jobOf(fields), submittedAt: this.now, submittedBy: "" });
  }

  /** Takes the place of an assignment in `running`. */
  succeed(index) {
    const [{ name, attempt }] = this.running.splice(index, 1);
    const results = [{ attempt, outcome: "Succeeded", cause: "" }];
    takeReport(this.state, this.state.fleet.workers.get(name), reportOf({ results }), this.now);
  }
}
