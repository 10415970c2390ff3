// A checkpoint is a shorter log that replays to the same job. It folds the records that no longer decide anything.

import { sum } from "../../base/collections.js";
import { forEachInTurns, type Turns } from "../../base/turns.js";
import type { RecordOf, SagaRecord } from "../../model/job/records.js";
import { isFailure, isLoss, type TaskState } from "../../model/job/status.js";
import { patienceAfter } from "../../policy/retry.js";
import type { Job, Step } from "../common/entities.js";

/** For each record that is to go: what takes its place, if anything. */
export type Replacements = Map<SagaRecord, SagaRecord | undefined>;

/** The records of one task. */
interface History {
  step: Step;
  records: SagaRecord[];
  /** The last, if the task has ended. */
  ending?: RecordOf<"attemptEnded">;
}

/** Takes any beginning of the job's log. */
export function* planCheckpoint({ outline }: Job, log: readonly SagaRecord[]): Turns<Replacements> {
  const histories = new Map<number, History>();
  // The first ending of each sort can fail the job or mark its step, and the last can release what needs the step.
  const firstOfSort = new Map<string, SagaRecord>();
  const lastOfStep = new Map<Step, SagaRecord>();
  // Tasks that wait between those that a rerun carried over did not start in order.
  const inOrderFrom = new Map<Step | undefined, number>();
  yield* forEachInTurns(log, (record) => {
    if (record.kind === "tasksCarried")
      inOrderFrom.set(outline.entryAt(record.ordinal), record.ordinal + sum(record.lengths, Number));
    const step = isOfAttempt(record) ? outline.entryAt(record.ordinal) : undefined;
    if (!isOfAttempt(record) || !step || step.gang) return;
    const history = histories.get(record.ordinal) ?? { step, records: [] };
    histories.set(record.ordinal, history);
    history.records.push(record);
    if (record.kind !== "attemptEnded" || record.taskState === "waiting") return;
    history.ending = record;
    const sort = `${step.first} ${record.taskState} ${record.outcome} ${record.hasProducts} ${record.isBlameless}`;
    if (!firstOfSort.has(sort)) firstOfSort.set(sort, record);
    lastOfStep.set(step, record);
  });

  const decisive = new Set([...firstOfSort.values(), ...lastOfStep.values()]);
  const replacements: Replacements = new Map();
  const folder = new TaskFolder(replacements);
  yield* forEachInTurns(log, (record) => {
    if (record.kind === "tasksFolded") folder.add(outline.entryAt(record.ordinal) as Step, record, record);
    const history = record.kind === "attemptStarted" ? histories.get(record.ordinal) : undefined;
    if (history?.records[0] !== record) return;
    const { step, records, ending } = history;
    if (!ending || decisive.has(ending) || ending.added.length > 0 || ending.ordinal < (inOrderFrom.get(step) ?? 0))
      return foldAttempts(history, replacements);
    for (const each of records) replacements.set(each, undefined);
    const [ordinal, attempts] = [ending.ordinal, countAttempts(records).attempts];
    const states: TaskState[] = [ending.taskState];
    folder.add(step, record, { kind: "tasksFolded", at: record.at, ordinal, attempts, states, lengths: [1] });
  });
  return replacements;
}

type OfAttempt = RecordOf<
  "attemptStarted" | "attemptPreempted" | "attemptReturned" | "attemptEnded" | "attemptsFolded"
>;

function isOfAttempt(record: SagaRecord): record is OfAttempt {
  return record.kind.startsWith("attempt");
}

/** Joins neighbouring tasks into one record. It stands where the first of them started, since tasks start in order. */
class TaskFolder {
  private readonly latest = new Map<Step, { record: RecordOf<"tasksFolded">; end: number }>();

  constructor(private readonly replacements: Replacements) {}

  add(step: Step, replaced: SagaRecord, tasks: RecordOf<"tasksFolded">): void {
    let fold = this.latest.get(step);
    const isNext = fold?.end === tasks.ordinal;
    if (!fold || !isNext) fold = { record: { ...tasks, attempts: 0, states: [], lengths: [] }, end: tasks.ordinal };
    this.latest.set(step, fold);
    this.replacements.set(replaced, isNext ? undefined : fold.record);

    const { states, lengths } = fold.record;
    fold.record.attempts += tasks.attempts;
    for (const [index, state] of tasks.states.entries()) {
      const length = tasks.lengths[index] ?? 0;
      if (states.at(-1) !== state) states.push(state);
      lengths[states.length - 1] = (lengths[states.length - 1] ?? 0) + length;
      fold.end += length;
    }
  }
}

/** Keeps a task's first attempt, its last two, and the last that failed, or could not be set up, on each worker. */
function foldAttempts({ step, records }: History, replacements: Replacements): void {
  const attempts: SagaRecord[][] = [];
  for (const record of records) {
    if (record.kind === "attemptStarted" || record.kind === "attemptsFolded") attempts.push([]);
    attempts.at(-1)?.push(record);
  }
  const failures = new Map<string, SagaRecord[]>();
  for (const attempt of attempts) {
    const [start, end] = [attempt[0], attempt.at(-1)];
    if (start?.kind !== "attemptStarted" || end?.kind !== "attemptEnded") continue;
    if (patienceAfter(step.definition, end.outcome) !== undefined) failures.set(start.worker, attempt);
  }
  const kept = new Set(failures.values());
  const folded = attempts.slice(1, -2).flatMap((attempt) => (kept.has(attempt) ? [] : attempt));
  const [first] = folded;
  if (!first || !isOfAttempt(first) || folded.length === 1) return;
  for (const record of folded) replacements.set(record, undefined);
  replacements.set(first, { kind: "attemptsFolded", at: first.at, ordinal: first.ordinal, ...countAttempts(folded) });
}

function countAttempts(records: readonly SagaRecord[]): { attempts: number; failures: number; losses: number } {
  const counts = { attempts: 0, failures: 0, losses: 0 };
  for (const record of records) {
    if (record.kind === "attemptEnded") {
      counts.attempts++;
      counts.failures += Number(isFailure(record.outcome));
      counts.losses += Number(isLoss(record.outcome));
    } else if (record.kind === "attemptsFolded") {
      counts.attempts += record.attempts;
      counts.failures += record.failures;
      counts.losses += record.losses;
    }
  }
  return counts;
}

export function applyCheckpoint(records: readonly SagaRecord[], replacements: Replacements): SagaRecord[] {
  return records.flatMap((record) => (replacements.has(record) ? (replacements.get(record) ?? []) : record));
}
