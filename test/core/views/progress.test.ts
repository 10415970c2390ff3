import { expect, test } from "vitest";
import { seconds } from "../../../lib/base/time.js";
import { progressOfJob, progressOfTasks } from "../../../lib/core/views/progress.js";
import { cluster, task } from "../../support/farm.js";

test("the time left follows the pace so far, and a job takes as long as its slowest task", () => {
  const farm = cluster({ slots: 2 }).submit("land", [task("slow"), task("quick", { ms: seconds(10) })]);
  const job = farm.tick().state.jobs.get(farm.jobId);
  expect(progressOfJob(job, farm.now)).toMatchObject({ fraction: 0, leftMs: undefined });
  farm.advance(seconds(19.75));
  expect(progressOfJob(job, farm.now)).toMatchObject({ fraction: 0.5, leftMs: 20_000 });

  const attempt = { jobId: job.id, ordinal: 0, number: 1 };
  farm.worker("w1").report({ progress: [{ attempt, fraction: 0.25, message: "linking" }] });
  expect(progressOfTasks(job, farm.now)).toEqual([
    { taskId: "slow", progress: { fraction: 0.25, message: "linking", leftMs: 60_000 } },
  ]);
  expect(progressOfJob(job, farm.now)).toMatchObject({ fraction: 0.625, leftMs: 60_000 });
});
