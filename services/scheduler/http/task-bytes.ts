// A plain GET of a task's log or of one of its outputs.

import type { IncomingMessage, ServerResponse } from "node:http";
import { Refusal, unlessItFails } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { LinkedFiles } from "../../../lib/model/job/links.js";
import type { AttemptId } from "../../../lib/model/job/status.js";
import type { Authenticator } from "../access/auth.js";
import { findJob, refuseIfExpired, selectTasks } from "../rpc/find-job.js";
import { resultsAfter } from "../rpc/results.js";
import { jobInSight } from "../rpc/sight.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { type Resource, sendResource } from "./ranges.js";
import { requireSameSite } from "./same-site.js";

const ROUTE = /^\/jobs\/([^/]+)\/tasks\/([^/]+)\/(?:log|files\/(.+))$/;
/** What a task wrote is never a page of the dashboard's origin, whatever it looks like. */
const INERT = { "content-security-policy": "default-src 'none'; sandbox", "cache-control": "private, no-cache" };

interface Wanted {
  jobId: string;
  taskId: string;
  /** Of a file. */
  path?: string;
  attempt?: number;
}

export async function serveTaskBytes(
  { leadership, authenticator }: { leadership: Leadership; authenticator: Authenticator },
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const [, path = "", search] = /^([^?]*)(.*)$/s.exec(request.url ?? "") ?? [];
  const query = new URLSearchParams(search);
  const ticket = query.get("ticket");
  requireSameSite(request.headers, authenticator.isOpen);
  const caller = ticket ? authenticator.holderOf(ticket, path) : authenticator.identify(request.headers.authorization);
  caller.require("read", "read logs and files");
  if (request.method !== "GET" && request.method !== "HEAD")
    return void response.writeHead(405, { allow: "GET, HEAD" }).end();

  const [term, wanted] = [leadership.current(), wantedBy(path, query.get("attempt"))];
  wanted.jobId = await jobInSight(term, caller, wanted.jobId);
  const resource = await (wanted.path ? fileOf(term, wanted, wanted.path) : logOf(term, wanted));
  const ended = new AbortController();
  authenticator.watchOver(ended, caller);
  await sendResource(resource, request, response, ended.signal).finally(() => ended.abort());
}

function wantedBy(route: string, attempt: string | null): Wanted {
  const names = unlessItFails(() => ROUTE.exec(route)?.map((name) => name && decodeURIComponent(name)));
  const [, jobId, taskId, path] = names ?? [];
  if (!jobId || !taskId)
    throw new Refusal(
      "NOT_FOUND",
      "ask for /jobs/JOB/tasks/TASK/log or /jobs/JOB/tasks/TASK/files/PATH, percent-encoded",
    );
  if (attempt !== null && !/^[1-9]\d{0,8}$/.test(attempt))
    throw new Refusal("INVALID_ARGUMENT", `attempt: ${quote(attempt)} is not a number from 1`);
  return { jobId, taskId, path, attempt: attempt ? Number(attempt) : undefined };
}

async function ordinalOf(term: Term, { jobId, taskId }: Wanted): Promise<number> {
  const { ordinals: [first, end] = [0, 0] } = await selectTasks(term, jobId, taskId);
  if (end - first === 1) return first;
  throw new Refusal(
    "INVALID_ARGUMENT",
    `${quote(taskId)} is an array; name one of its tasks, such as ${taskId}%5B0%5D`,
  );
}

/** By default the latest, which may still be running. */
async function attemptOf(term: Term, wanted: Wanted): Promise<AttemptId> {
  const { jobId, taskId } = wanted;
  const ordinal = await ordinalOf(term, wanted);
  const { detail: running } = await findJob(term, jobId, (job) => job.tasks.get(ordinal)?.attempt?.id.number);
  const latest =
    running ?? (await term.read((history) => history.attemptsOfTasks(jobId, [ordinal]))).at(-1)?.number ?? 0;
  const { attempt: number = latest } = wanted;
  if (number >= 1 && number <= latest) return { jobId, ordinal, number };
  throw new Refusal("NOT_FOUND", `task ${quote(taskId)} ${latest ? `has no attempt ${number}` : "has not started"}`);
}

async function logOf(term: Term, wanted: Wanted): Promise<Resource> {
  const attempt = await attemptOf(term, wanted);
  await refuseIfExpired(term, attempt.jobId, "logs");
  const size = await term.read((_, { logs }) => logs.sizeOf(attempt));
  return {
    size,
    headers: { ...INERT, etag: `"${attempt.number}-${size}"`, "content-type": "text/plain; charset=utf-8" },
    read: (start, size) => term.reading(({ logs }) => logs.read(attempt, start, size)),
  };
}

async function fileOf(term: Term, wanted: Wanted, path: string): Promise<Resource> {
  const { jobId, ordinal, number } = await attemptOf(term, wanted);
  await refuseIfExpired(term, jobId, "files");
  const [result] = await resultsAfter(term, { jobId, ordinals: [ordinal, ordinal + 1], number }, 0);
  const file = new LinkedFiles(result?.products.outputs ?? []).fileAt(path);
  const [copy] = file ? await term.read((_, { files }) => files.locate([file.sha256])) : [];
  if (!copy) {
    const why = result ? `left no file ${quote(path)}` : "has not ended";
    throw new Refusal("NOT_FOUND", `attempt ${number} of task ${quote(wanted.taskId)} ${why}`);
  }
  const name = path.slice(path.lastIndexOf("/") + 1);
  return {
    size: copy.size,
    headers: {
      ...INERT,
      etag: `"${copy.sha256}"`,
      "content-type": "application/octet-stream",
      "content-disposition": attachmentNamed(name),
    },
    read: (start, size) => term.reading(({ files }) => files.read(copy, start, size)),
  };
}

/** As RFC 6266 has it: a plain name for curl, and the true one for browsers. */
function attachmentNamed(name: string): string {
  const encoded = encodeURIComponent(name).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);
  return `attachment; filename="${name.replace(/[^\w. +-]/g, "_")}"; filename*=UTF-8''${encoded}`;
}
