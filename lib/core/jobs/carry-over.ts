// A rerun takes over outcomes from the earlier job before anything starts. A step is looked at only once its needs have
// ended, and so far they can only have been carried over. So all that needs a task which runs again runs again too.

import type { TaskDefinition } from "../../model/job/definition.js";
import type { OutlineEntry } from "../../model/job/outline.js";
import type { EarlierRun } from "../../model/job/rerun.js";
import type { JobState, TaskState } from "../../model/job/status.js";
import type { GraphNode, Job, Step } from "../common/entities.js";
import { advance } from "../saga/advance.js";
import { isStep } from "../saga/graph.js";
import type { SagaState } from "../saga/state.js";
import { stepNamed } from "../saga/steps.js";

interface Carrier extends EarlierRun {
  entries: ReadonlyMap<string, OutlineEntry>;
  now: number;
}

/** `endedNeeds` has those of the jobs that it needs which have ended. */
export function carryOver(
  state: SagaState,
  job: Job,
  earlier: EarlierRun & { endedNeeds: ReadonlyMap<string, JobState> },
  now: number,
): void {
  for (const [jobId, jobState] of earlier.endedNeeds)
    if (job.states.unfinished > 0) advance(state, job, { kind: "needEnded", at: now, jobId, jobState });
  const carrier = { ...earlier, entries: new Map(earlier.outline.entries.map((entry) => [entry.id, entry])), now };
  const due = new Set<GraphNode>();
  const consider = (nodes: readonly GraphNode[] = []): void => {
    for (const node of nodes) if (node.unmet === 0) due.add(node);
  };
  consider(job.steps);
  for (const step of due) {
    if (!isStep(step)) continue;
    if (job.states.get(step.first) === "waiting") carryStep(state, step, carrier);
    consider(step.added);
    for (let done: Step | undefined = step; done?.isDone; done = done.origin?.step) consider(done.dependents);
  }
}

function carryStep(state: SagaState, step: Step, carrier: Carrier): void {
  const { job, definition } = step;
  const { entries, now: at } = carrier;
  const entry = entries.get(step.id);
  // What has been undone has to be done again.
  if (!entry || entry.end - entry.first !== step.end - step.first || entries.has(`${step.id}[undo]`)) return;
  const [states, lengths]: [TaskState[], number[]] = [[], []];
  for (let index = 0; index < step.end - step.first; index++) {
    const taskState = carriedState(state, { step, index, earlier: entry.first + index }, carrier);
    if (states.at(-1) !== taskState) states.push(taskState);
    lengths[states.length - 1] = (lengths[states.length - 1] ?? 0) + 1;
  }
  if (definition.gang && states.includes("waiting")) return;
  if (states.at(-1) === "waiting") for (const list of [states, lengths]) list.pop();
  if (states.length === 0) return;
  if (definition.broadcast) {
    const copies = [...entries.keys()].filter((id) => id.startsWith(`${step.id}[@`) && !id.endsWith("][undo]"));
    const workers = copies.map((id) => id.slice(step.id.length + 2, -1));
    if (workers.length > 0)
      advance(state, job, { kind: "taskBroadcast", at, ordinal: step.first, workers, hasMore: false });
    return;
  }

  let [index, sequence] = [0, job.endedAttempts + 1];
  for (const [place, count] of lengths.entries()) {
    if (states[place] !== "waiting") {
      const [earlierFirst, first] = [entry.first + index, step.first + index];
      state.effects.journal.tasksCarried({
        jobId: job.id,
        earlierId: carrier.id,
        earlierFirst,
        count,
        first,
        sequence,
        at,
      });
      sequence += count;
    }
    index += count;
  }
  const [hasProducts, cause] = [carrier.withProducts.has(step.id), `carried over from job ${carrier.id}`];
  advance(state, job, { kind: "tasksCarried", at, ordinal: step.first, states, lengths, hasProducts, cause });
}

/** "waiting" if it is to run. One that is carried over adds what it added then. */
function carriedState(
  state: SagaState,
  task: { step: Step; index: number; earlier: number },
  carrier: Carrier,
): TaskState {
  const { step, index, earlier } = task;
  const ended = carrier.outline.states.get(earlier);
  const isKept = ended === "succeeded" || (ended === "failed" && carrier.keepsFailures);
  if (!isKept || carrier.wanted.some(([first, end]) => earlier >= first && earlier < end)) return "waiting";
  const added = carrier.added.get(earlier);
  if (!added) return ended;
  if (!haveTheirNeeds(step.job, added)) return "waiting";
  advance(state, step.job, { kind: "tasksAdded", at: carrier.now, ordinal: step.first + index, added });
  return ended;
}

/** An added task may need one that another task added, which is not there if that other runs again. */
function haveTheirNeeds(job: Job, added: readonly TaskDefinition[]): boolean {
  const ids = new Set(added.map(({ id }) => id));
  return added.every(({ needs = [] }) => needs.every((id) => ids.has(id) || stepNamed(job, id)));
}
