// Many calls of a handler as one assignment, and their successes as one result. A message for each would cost more than
// the call.

import type { MessageInitShape } from "@bufbuild/protobuf";
import { addTo, stretchesOf } from "../base/collections.js";
import type { Assignment } from "../model/farm/worker.js";
import type { Result } from "../model/job/status.js";
import type * as wire from "./gen/allot/v1/worker_service_pb.js";
import { assignmentFromWire, assignmentToWire, resultToWire } from "./worker.js";

/** Keeps a report quick to read in one step. */
const LONGEST_RESULT = 1_000;
const LONGEST_RUN_MS = (2 ** 32 - 1) / 1_000;

/** Those of one job stay in their order. */
export function packAssignments(assignments: readonly Assignment[]): MessageInitShape<typeof wire.AssignmentSchema>[] {
  return byJob(assignments)
    .flatMap(([, own]) => stretchesOf(own, areSiblings))
    .map(([first, ...rest]) => {
      if (rest.length === 0) return assignmentToWire(first);
      const siblings = {
        ordinals: rest.map(({ attempt }) => attempt.ordinal),
        ids: rest.map(({ task }) => task.id),
        valuesJson: rest.map(({ task, element }) => (element ? element.item : task.input) ?? ""),
        follows: rest.map(({ follows }) => follows === true),
      };
      return Object.assign(assignmentToWire(first), { siblings });
    });
}

export function unpackAssignments(message: wire.Assignment): Assignment[] {
  const first = assignmentFromWire(message);
  const { attempt, task, element, inputsKey, peers, outcomes, sharedUnits } = first;
  const { ordinals = [], ids = [], valuesJson = [], follows = [] } = message.siblings ?? {};
  const siblings = ordinals.map((ordinal, place) => {
    const value = valuesJson[place] || undefined;
    return {
      attempt: { jobId: attempt.jobId, ordinal, number: attempt.number },
      task: { ...task, id: ids[place] ?? "", input: element ? task.input : value },
      element: element && { index: element.index + ordinal - attempt.ordinal, count: element.count, item: value },
      inputsKey,
      peers,
      checkout: undefined,
      follows: follows[place],
      outcomes,
      sharedUnits,
    };
  });
  return [first, ...siblings];
}

function areSiblings(a: Assignment, b: Assignment): boolean {
  if (!isPlainCall(a) || !isPlainCall(b) || a.attempt.number !== b.attempt.number) return false;
  const [own, other] = [a.task, b.task];
  const isSameCall = own.handler === other.handler && own.timeoutMs === other.timeoutMs && own.yields === other.yields;
  const isSameRoom = own.slots === other.slots && own.resources === other.resources;
  const isSameGiven = a.inputsKey === b.inputsKey && a.outcomes === b.outcomes && own.snapshotId === other.snapshotId;
  return isSameCall && isSameRoom && isSameGiven && (a.element || b.element ? areOfOneArray(a, b) : true);
}

function isPlainCall({ task, peers, checkout, sharedUnits }: Assignment): boolean {
  return task.handler !== undefined && peers.length === 0 && !checkout && !sharedUnits;
}

function areOfOneArray(a: Assignment, b: Assignment): boolean {
  if (!a.element || !b.element || a.element.count !== b.element.count || a.task.input !== b.task.input) return false;
  return a.attempt.ordinal - a.element.index === b.attempt.ordinal - b.element.index;
}

type PackedResults = Pick<MessageInitShape<typeof wire.ReportSchema>, "results" | "successes">;

export function packResults(results: readonly Result[]): PackedResults {
  const successes = byJob(results.filter(isPlainSuccess)).map(([jobId, own]) => ({
    jobId,
    ordinals: own.map(({ attempt }) => attempt.ordinal),
    runMicroseconds: own.map(({ runMs = 0 }) => Math.round(runMs * 1_000)),
    resultsJson: own.map(({ result = "" }) => result),
  }));
  return { successes, results: results.filter((it) => !isPlainSuccess(it)).map(resultToWire) };
}

export function unpackSuccesses({ jobId, ordinals, runMicroseconds, resultsJson }: wire.Successes): Result[] {
  return ordinals.map((ordinal, place) => ({
    attempt: { jobId, ordinal, number: 1 },
    outcome: "Succeeded",
    cause: "",
    runMs: (runMicroseconds[place] ?? 0) / 1_000,
    result: resultsJson[place] || undefined,
  }));
}

function isPlainSuccess(result: Result): boolean {
  const { attempt, outcome, cause, exitCode, runMs, consumption, tests, outputs, outputList, added } = result;
  if (outcome !== "Succeeded" || attempt.number !== 1 || exitCode !== undefined) return false;
  const isShort = runMs !== undefined && runMs < LONGEST_RUN_MS && (result.result?.length ?? 0) <= LONGEST_RESULT;
  return isShort && !(cause || consumption || tests || outputs || outputList || added?.length);
}

function byJob<Item extends Assignment | Result>(items: readonly Item[]): [jobId: string, items: Item[]][] {
  const lists = new Map<string, Item[]>();
  for (const item of items) addTo(lists, item.attempt.jobId, item);
  return [...lists];
}
