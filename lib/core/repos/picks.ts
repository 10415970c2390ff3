import { Refusal } from "../../base/refusal.js";
import { shorten } from "../../base/text.js";
import { seconds } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import { shortHash } from "../../model/git-names.js";
import { jobOf } from "../../model/job/definition.js";
import { type Candidate, pickerOf, type RepoTask, type TaskSet } from "../../model/repo/repo.js";
import { sharedAt, snapshotOf, withDurationKey, withNeeds } from "../../policy/repo-tasks.js";
import type { Job, Kind, Step } from "../common/entities.js";
import { queueRun } from "../jobs/reuse.js";
import { submitJob } from "../jobs/submit.js";
import { setStanding } from "../queue/ready-queue.js";
import { rank } from "./ranking.js";
import { beginRun } from "./runs.js";
import { standingOf } from "./stand-ins.js";
import type { ReposState, TaskHistory } from "./state.js";
import { colourAt } from "./task-history.js";

const REFUSAL_PAUSE_MS = seconds(5);

/**
 * Makes a job of the task's best candidate, since room of this kind has been found for it, and scores the rest again.
 * Returns its step if that can take the room now. Otherwise the job waits in the queue like any other.
 */
export function pick(state: ReposState, standIn: Job, kind: Kind, now: number): Step | undefined {
  const history = state.repos.byStandIn.get(standIn) as TaskHistory;
  if (state.repos.stale.has(history)) rank(state, history, now);
  const { best } = history;
  const tasks = best && history.repo.commits.get(best.commit)?.tasks;
  const job = best && tasks && submit(state, history, best, tasks, now);
  const step = job?.steps[0];
  const mayStart =
    step?.kinds.includes(kind) && !step.gang && openAtOnce(state, step, tasks?.get(history.task)?.dependents === 0);
  if (job && !mayStart) history.pending = job;

  state.repos.picks.set(history, (state.repos.picks.get(history) ?? 0) + 1);
  rank(state, history, now);
  return mayStart ? step : undefined;
}

function submit(
  state: ReposState,
  history: TaskHistory,
  best: Candidate,
  tasks: TaskSet,
  now: number,
): Job | undefined {
  const repo = history.repo.stored.definition;
  const { commit } = best;
  // Where it has passed already, it is run for the evidence, and so must not reuse that success.
  const isAgain = colourAt(history, commit) === "green";
  const toRun = (task: RepoTask, place: number) => (isAgain && place === 0 ? task.definition : sharedAt(task, commit));
  const definition = jobOf({
    requestor: repo.requestor,
    priority: repo.priority,
    name: shorten(`${repo.name} ${shortHash(commit)} ${history.task}`, BOUNDS.nameLength),
    snapshotId: snapshotOf(repo),
    repo: repo.name,
    commit,
    tasks: withNeeds(tasks, [history.task]).map((task, place) => withDurationKey(repo, toRun(task, place))),
  });
  const id = state.effects.newJobId(now);
  let job: Job;
  try {
    job = submitJob(state, { id, definition, submittedAt: now, submittedBy: pickerOf(repo.name) });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    history.refusal = { cause: error.message, until: now + REFUSAL_PAUSE_MS };
    return undefined;
  }
  history.refusal = undefined;
  setStanding(job, standingOf(history, best));
  beginRun(state, history, job, best.score, now);
  return job;
}

/** A task that no other needs cannot have succeeded at the commit unknown to its history, so the store is not asked. */
function openAtOnce(state: ReposState, step: Step, isNeededByNone: boolean): boolean {
  const { run } = step;
  if (!run) return step.isOpen;
  if (isNeededByNone && run.steps.size === 1 && run.steps.get(step.kinds)?.size === 1) run.lookup = "none";
  queueRun(state, run);
  return step.isOpen;
}
