// The three ways in. Each takes a request as protobuf JSON, and gives a response in the same form or a `refusal`.

import { writeFileSync } from "node:fs";
import { fromJson, toJson } from "@bufbuild/protobuf";
import { Connection } from "../../../dist/lib/transport/connection.js";
import { AdminService } from "../../../dist/lib/wire/gen/allot/v1/admin_service_pb.js";
import { JobService } from "../../../dist/lib/wire/gen/allot/v1/job_service_pb.js";
import { ScheduleService } from "../../../dist/lib/wire/gen/allot/v1/schedule_service_pb.js";
import { ALLOT, run } from "../../support/processes.js";
import { KIB, mapStrings } from "./awkward.js";

const METHODS = { ...JobService.method, ...AdminService.method, ...ScheduleService.method };
const ANSWER_MS = 60_000;

const refused = (code, message) => ({ refusal: { code, message } });

/** Without patience, so that an outage shows instead of being ridden out. */
export function connect(cluster) {
  return new Connection({ server: cluster.address, patienceMs: 0 });
}

/** Protobuf's strings cannot carry half a surrogate pair. Of a stream, only the last response is given. */
async function grpc({ connection }, call, request) {
  const [method, signal] = [METHODS[call], AbortSignal.timeout(ANSWER_MS)];
  let message;
  try {
    message = fromJson(
      method.input,
      mapStrings(request, (string) => string.toWellFormed()),
    );
  } catch (error) {
    return refused("INVALID_ARGUMENT", error.message);
  }
  try {
    let last;
    if (method.methodKind === "unary") last = await connection.call(method, message, signal);
    else for await (last of connection.stream(method, () => message, signal));
    return toJson(method.output, last);
  } catch (error) {
    return refused(signal.aborted ? "DEADLINE_EXCEEDED" : (error.code ?? "UNKNOWN"), error.message);
  }
}

async function http({ cluster }, call, request) {
  const { parent, name, methodKind } = METHODS[call];
  const [isStream, json] = [methodKind !== "unary", Buffer.from(JSON.stringify(request))];
  try {
    const response = await fetch(`http://${cluster.http}/${parent.typeName}/${name}`, {
      method: "POST",
      headers: { "content-type": isStream ? "application/connect+json" : "application/json" },
      body: isStream ? framed(json) : json,
      signal: AbortSignal.timeout(ANSWER_MS),
    });
    const body = Buffer.from(await response.arrayBuffer());
    const answer = JSON.parse(isStream && response.ok ? lastFrame(body) : body);
    const error = response.ok ? answer.error : answer;
    return error
      ? refused(response.status >= 500 ? `${response.status}` : error.code.toUpperCase(), error.message)
      : answer;
  } catch (error) {
    return refused("UNKNOWN", `${error.message} ${error.cause ?? ""}`);
  }
}

/** In a Connect stream, a message follows a byte of flags and its length. The last one tells of any error. */
function framed(message) {
  const header = Buffer.alloc(5);
  header.writeUInt32BE(message.length, 1);
  return Buffer.concat([header, message]);
}

function lastFrame(body) {
  for (let start = 0; ; ) {
    const end = start + 5 + body.readUInt32BE(start + 1);
    if (end >= body.length) return body.subarray(start + 5);
    start = end;
  }
}

const flags = (fields) => Object.entries(fields).flatMap(([flag, it]) => (it ? [`--${flag}=${it}`] : []));
const onJob =
  (command, ...more) =>
  ({ jobId, taskId }) => [command, ...more, "--", jobId, ...(taskId ? [taskId] : [])];

/** Only a submit and a rerun ask for JSON, so that the other commands have to display what they are sent. */
const COMMANDS = {
  submitJob: ({ job }, file) => ["submit", "--json", file(job)],
  rerunJob: onJob("rerun", "--json"),
  getJob: onJob("status"),
  explainJob: onJob("explain"),
  streamLogs: onJob("logs"),
  streamResults: onJob("results"),
  killJob: ({ jobId, reason }) => ["kill", ...flags({ reason }), "--", jobId],
  listJobs: ({ requestor, className, name, basis, tag }) => [
    "jobs",
    ...flags({ requestor, class: className, name, basis, tag }),
  ],
  addSchedule: ({ definition }, file) => ["schedule", "add", "--replace", file(definition)],
  listSchedules: ({ name }) => ["schedule", "list", "--", ...(name ? [name] : [])],
  pauseSchedule: ({ name, paused }) => ["schedule", paused ? "pause" : "resume", "--", name],
  removeSchedule: ({ name }) => ["schedule", "remove", "--", name],
  updateSettings: ({ settings }, file) => ["admin", "apply", file(settings)],
  getSettings: () => ["admin", "settings"],
  getStatus: () => ["admin", "status"],
  listChanges: () => ["admin", "changes"],
  classifyRequestor: ({ requestor }) => ["admin", "classify", "--", requestor],
  listWorkers: () => ["workers"],
  offlineWorker: ({ name }) => ["admin", "offline", "--", name],
  reinstateWorker: ({ name }) => ["admin", "reinstate", "--", name],
};

/** A command does not print the status of a refusal. The scheduler's log tells if it was INTERNAL. */
async function cli(user, call, request) {
  if (!COMMANDS[call]) return grpc(user, call, request);
  const file = (content) => {
    writeFileSync(user.path("request.json"), JSON.stringify(content));
    return user.path("request.json");
  };
  const args = COMMANDS[call](request, file).map((word) => word.replaceAll("\0", "").slice(0, 30 * KIB));
  const options = { cwd: user.path(""), env: user.cluster.env, timeout: ANSWER_MS, killSignal: "SIGKILL" };
  const { code, stdout, stderr } = await run([...ALLOT, ...args], options);
  if (code === 0) return args[1] === "--json" ? JSON.parse(stdout) : {};
  const isOwnWords = [1, 2].includes(code) && /^error: /m.test(stderr) && !/^ +at .*:\d+:\d+\)?$/m.test(stderr);
  return refused(isOwnWords ? "REFUSED" : `exit status ${code}`, stderr);
}

export const DOORS = { grpc, http, cli };
