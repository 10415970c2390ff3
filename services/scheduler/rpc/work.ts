import { setImmediate } from "node:timers/promises";
import { sum } from "../../../lib/base/collections.js";
import { Refusal } from "../../../lib/base/refusal.js";
import type { Worker } from "../../../lib/core/core.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { checkHello, type Hello } from "../../../lib/model/farm/worker.js";
import type { Result } from "../../../lib/model/job/status.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { toDuration } from "../../../lib/wire/basics.js";
import type { Report, WorkerService, WorkRequest } from "../../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { helloFromWire, outputFromWire, reportFromWire } from "../../../lib/wire/worker.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { WorkerSession } from "../term/worker-session.js";
import { streamEnded } from "./dispatcher.js";
import type { Handlers } from "./route.js";

/** So that a few may be late before the worker counts as lost. */
const HEARTBEATS_PER_TIMEOUT = 5;

export function workerHandlers(leadership: Leadership): Pick<Handlers<typeof WorkerService>, "work"> {
  return {
    async *work(requests, { caller, signal }) {
      const incoming = requests[Symbol.asyncIterator]();
      const hello = helloIn((await incoming.next()).value);
      if (caller.host && (hello.name !== caller.host || hello.mayRename))
        throw new Refusal("PERMISSION_DENIED", `this token is for the worker ${caller.host} alone`);
      signal.throwIfAborted();
      const term = leadership.current();
      const session = new WorkerSession();
      const worker = connect(term, session, hello);
      signal.addEventListener("abort", () => disconnect(term, session, worker));
      listen(term, session, worker, incoming).catch((error) => session.close(error));

      await term.loop.stored();
      const heartbeatInterval = toDuration(term.core.timeouts.workerTimeoutMs / HEARTBEATS_PER_TIMEOUT);
      yield { welcome: { name: worker.name, heartbeatInterval } };
      yield* session.responses();
    },
  };
}

function helloIn(request: WorkRequest | undefined): Hello {
  if (request?.message.case !== "hello") throw new Refusal("INVALID_ARGUMENT", "the first message must be a hello");
  const hello = helloFromWire(request.message.value);
  refuseProblems((problems) => checkHello(problems, hello));
  return hello;
}

function connect(term: Term, session: WorkerSession, hello: Hello): Worker {
  return term.runNow((core, now) => {
    const name = core.workerNameFor(hello);
    term.sessions.get(name)?.close(new Refusal("UNAVAILABLE", "the worker has connected again"));
    term.sessions.set(name, session);
    return core.connectWorker(hello, now);
  });
}

function disconnect(term: Term, session: WorkerSession, worker: Worker): void {
  session.close(streamEnded());
  if (term.sessions.get(worker.name) !== session) return;
  term.sessions.delete(worker.name);
  if (!term.isOver) term.core.disconnectWorker(worker);
}

async function listen(
  term: Term,
  session: WorkerSession,
  worker: Worker,
  incoming: AsyncIterator<WorkRequest>,
): Promise<void> {
  for (let next = await incoming.next(); !next.done; next = await incoming.next()) {
    if (term.sessions.get(worker.name) !== session) return;
    const { message } = next.value;
    if (message.case !== "report") throw new Refusal("INVALID_ARGUMENT", "after the hello, only reports may follow");
    await take(term, session, worker, message.value);
    // The commit of this report can then be under way while the next is read.
    if (message.value.sequence > 0n) await setImmediate();
  }
  throw new Refusal("UNAVAILABLE", "the worker has closed its stream");
}

async function take(term: Term, session: WorkerSession, worker: Worker, message: Report): Promise<void> {
  term.unanswered.delete(worker.name);
  term.heldBack.add(worker);
  await term.reports.pass();
  const [report, output] = [reportFromWire(message), message.output.map(outputFromWire)];
  const bytes = sum(output, (chunk) => chunk.data.length) + sum(report.results, sizeOfResult);
  await term.loop.withRoom(bytes, () => {
    term.heldBack.delete(worker);
    if (term.sessions.get(worker.name) !== session) return;
    term.runNow((core, now) => {
      for (const chunk of output) {
        const isWithinLimit = chunk.position + chunk.data.length <= BOUNDS.outputBytes;
        const attempt = core.attemptOn(worker, chunk.attempt);
        if (isWithinLimit && attempt) term.loop.batch.addOutput({ ...chunk, attempt: attempt.id });
      }
      core.takeReport(worker, report, now);
    });
    if (message.sequence > 0n) term.loop.onceStored(() => session.acknowledge(message.sequence));
  });
}

function sizeOfResult({ result = "", outputs, added }: Result): number {
  return result.length + (outputs?.length || added?.length ? JSON.stringify([outputs, added]).length : 0);
}
