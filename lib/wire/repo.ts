import { create, fromBinary, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import { days, hours, seconds } from "../base/time.js";
import { tidyPath } from "../model/job/files.js";
import {
  type Candidate,
  type Culprit,
  DEFAULT_WEIGHT,
  type RepoDefinition,
  type RepoSummary,
  type Run,
  type StoredRepo,
} from "../model/repo/repo.js";
import {
  curves,
  fieldsOf,
  forges,
  fromDuration,
  fromTimestamp,
  jobKinds,
  runStatuses,
  toDuration,
  toTimestamp,
} from "./basics.js";
import { taskDefinitionFromWire, taskDefinitionToWire } from "./definition.js";
import { StoredRepoSchema } from "./gen/allot/v1/log_pb.js";
import * as stored from "./gen/allot/v1/repo_pb.js";
import type * as wire from "./gen/allot/v1/repo_service_pb.js";

/** With the defaults filled in. */
export function repoDefinitionFromWire(message = create(stored.RepoDefinitionSchema)): RepoDefinition {
  const { name, requestor, priority, decay, status } = message;
  return {
    name,
    url: message.url.trim(),
    branch: message.branch,
    branches: message.branches.length > 0 ? message.branches : undefined,
    fillIdle: message.fillIdle || undefined,
    submodules: message.submodules,
    status: status && { ...fieldsOf(status), kind: forges.find(status.kind) },
    requestor,
    pollIntervalMs: fromDuration(message.pollInterval) ?? seconds(30),
    tasks: message.tasks.map(taskDefinitionFromWire),
    taskFile: tidyPath(message.taskFile),
    windowMs: fromDuration(message.window) ?? days(4),
    windowCommits: message.windowCommits || 10,
    decay: {
      curve: decay?.curve ? curves.fromWire(decay.curve) : "linear",
      afterOneDay: decay?.afterOneDay ?? 0.9,
      fromMs: fromDuration(decay?.from) ?? days(60),
      toMs: fromDuration(decay?.to) ?? days(365),
    },
    weight: message.weight === 0 ? DEFAULT_WEIGHT : message.weight,
    priority,
    maxErrors: message.maxErrors || 5,
    coolOffMs: fromDuration(message.coolOff) ?? hours(1),
  };
}

function repoDefinitionToWire(repo: RepoDefinition): MessageInitShape<typeof stored.RepoDefinitionSchema> {
  const { curve, afterOneDay, fromMs, toMs } = repo.decay;
  return {
    ...repo,
    branches: repo.branches?.slice(),
    pollInterval: toDuration(repo.pollIntervalMs),
    tasks: repo.tasks.map(taskDefinitionToWire),
    window: toDuration(repo.windowMs),
    decay: { curve: curves.toWire(curve), afterOneDay, from: toDuration(fromMs), to: toDuration(toMs) },
    coolOff: toDuration(repo.coolOffMs),
    status: repo.status && { ...repo.status, kind: forges.toWire(repo.status.kind) },
  };
}

export function culpritToWire(culprit: Culprit): MessageInitShape<typeof stored.CulpritSchema> {
  return { ...culprit, foundAt: toTimestamp(culprit.foundAt) };
}

function culpritFromWire(message: stored.Culprit): Culprit {
  const { foundAt, evidence, fix } = message;
  return {
    ...fieldsOf(message),
    foundAt: fromTimestamp(foundAt) ?? 0,
    evidence: evidence && fieldsOf(evidence),
    fix: fix && fieldsOf(fix),
  };
}

export function encodeRepo(repo: StoredRepo): Uint8Array {
  const message = {
    ...repo,
    definition: repoDefinitionToWire(repo.definition),
    culprits: repo.culprits.map(culpritToWire),
    withdrawn: repo.withdrawn.map(culpritToWire),
    tallies: [...repo.tallies].map(([task, tally]) => ({ task, ...tally })),
  };
  return toBinary(StoredRepoSchema, create(StoredRepoSchema, message));
}

export function decodeRepo(bytes: Uint8Array): StoredRepo {
  const message = fromBinary(StoredRepoSchema, bytes);
  return {
    ...fieldsOf(message),
    definition: repoDefinitionFromWire(message.definition),
    skipRules: message.skipRules.map(fieldsOf),
    culprits: message.culprits.map(culpritFromWire),
    withdrawn: message.withdrawn.map(culpritFromWire),
    tallies: new Map(message.tallies.map(({ task, passes, flakes }) => [task, { passes, flakes }])),
  };
}

export function repoToWire(repo: RepoSummary): MessageInitShape<typeof wire.RepoSchema> {
  return { ...repo, fetchedAt: toTimestamp(repo.fetchedAt) };
}

export function runToWire(run: Run): MessageInitShape<typeof wire.RunSchema> {
  return { ...run, status: runStatuses.toWire(run.status), endedAt: toTimestamp(run.endedAt) };
}

export function candidateToWire(candidate: Candidate): MessageInitShape<typeof wire.CandidateSchema> {
  return { ...candidate, kind: jobKinds.toWire(candidate.kind) };
}
