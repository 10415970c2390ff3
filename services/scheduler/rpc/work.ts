import { setImmediate } from "node:timers/promises";
import { sum } from "../../../lib/base/collections.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { messageOf } from "../../../lib/base/text.js";
import { atOnce, type Turns, withPauses } from "../../../lib/base/turns.js";
import type { Worker } from "../../../lib/core/core.js";
import { checkHello, type Hello } from "../../../lib/model/farm/worker.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { patiently } from "../../../lib/transport/patience.js";
import { toDuration } from "../../../lib/wire/basics.js";
import type { DecodedReport } from "../../../lib/wire/encoded-report.js";
import { decodeReport } from "../../../lib/wire/encoded-report.js";
import { type EncodedWorkRequest, EncodedWorkRequestSchema } from "../../../lib/wire/gen/allot/v1/log_pb.js";
import { WorkerService } from "../../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { helloFromWire } from "../../../lib/wire/worker.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { WorkerSession } from "../term/worker-session.js";
import { streamEnded } from "./dispatcher.js";
import type { Handlers } from "./route.js";
import { storeOutput } from "./worker-output.js";

/** So that a few may be late before the worker counts as lost. */
const HEARTBEATS_PER_TIMEOUT = 5;

const HEARTBEAT = atOnce(decodeReport(new Uint8Array())).report;

const workEncoded = { ...WorkerService.method.work, input: EncodedWorkRequestSchema };

/** The worker service as this file serves it. On the wire it is the same. */
export const EncodedWorkerService = { ...WorkerService, method: { ...WorkerService.method, work: workEncoded } };

export function workerHandlers(
  leadership: Leadership,
  access: { isOpen: boolean },
): Pick<Handlers<typeof EncodedWorkerService>, "work"> {
  return {
    async *work(requests, { caller, signal }) {
      const incoming = requests[Symbol.asyncIterator]();
      const hello = helloIn((await incoming.next()).value);
      if (caller.host && (hello.name !== caller.host || hello.mayRename))
        throw new Refusal("PERMISSION_DENIED", `this token is for the worker ${caller.host} alone`);
      const term = await leadership.onceRecovered(signal);
      await term.traffic.turnstile.pass();
      signal.throwIfAborted();
      const session = new WorkerSession(() => term.core.settings().maxLogSize, !hello.lacks?.includes("siblings"));
      const worker = connect(term, session, hello);
      signal.addEventListener("abort", () => disconnect(term, session, worker));
      listen(term, session, worker, { incoming, signal }).catch((error) => session.close(error));

      await term.loop.stored();
      session.spreadReconnects(term.traffic.reconnectSpreadMs);
      const heartbeatInterval = toDuration(term.core.timeouts.workerTimeoutMs / HEARTBEATS_PER_TIMEOUT);
      yield { welcome: { name: worker.name, heartbeatInterval, hasTokens: !access.isOpen, takesSuccesses: true } };
      yield* session.responses();
    },
  };
}

function helloIn(request: EncodedWorkRequest | undefined): Hello {
  if (request?.message.case !== "hello") throw new Refusal("INVALID_ARGUMENT", "the first message must be a hello");
  const hello = helloFromWire(request.message.value);
  refuseProblems((problems) => checkHello(problems, hello));
  return hello;
}

function connect(term: Term, session: WorkerSession, hello: Hello): Worker {
  term.traffic.noteHello();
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
  { incoming, signal }: { incoming: AsyncIterator<EncodedWorkRequest>; signal: AbortSignal },
): Promise<void> {
  for (let next = await incoming.next(); !next.done; next = await incoming.next()) {
    if (term.sessions.get(worker.name) !== session) return;
    const { message } = next.value;
    if (message.case !== "report") throw new Refusal("INVALID_ARGUMENT", "after the hello, only reports may follow");
    term.traffic.unanswered.delete(worker.name);
    session.spreadReconnects(term.traffic.reconnectSpreadMs);
    // Most reports of a large farm say nothing, and those need not wait their turn.
    if (message.value.length === 0) term.runNow((core, now) => core.takeReport(worker, HEARTBEAT, now));
    else
      await take(term, session, worker, { bytes: message.value, signal }).finally(() =>
        term.traffic.heldBack.delete(worker),
      );
  }
  throw new Refusal("UNAVAILABLE", "the worker has closed its stream");
}

async function take(
  term: Term,
  session: WorkerSession,
  worker: Worker,
  { bytes, signal }: { bytes: Uint8Array; signal: AbortSignal },
): Promise<void> {
  term.traffic.heldBack.add(worker);
  await term.traffic.turnstile.pass();
  const { sequence, report, output } = await withPauses(readReport(bytes), setImmediate);
  const waiting = { signal, patienceMs: () => Number.POSITIVE_INFINITY };
  if (output.length > 0) await patiently(waiting, () => storeOutput(term, worker, output, true));
  const weight = sequence > 0n ? bytes.length - sum(output, (chunk) => chunk.data.length) : 0;
  await term.loop.withRoom(weight, () => {
    term.traffic.heldBack.delete(worker);
    if (term.sessions.get(worker.name) !== session) return;
    term.runNow((core, now) => core.takeReport(worker, report, now));
    if (sequence > 0n) term.loop.onceStored(() => session.acknowledge(sequence));
    // The commit shows that this scheduler still leads, and puts the renewal behind any order to stop.
    const { sentAt } = report;
    if (sentAt) term.loop.onceStored(() => session.renew(sentAt, term.core.timeouts.workerTimeoutMs));
  });
  // The commit of this report can then be under way while the next is read.
  if (sequence > 0n) await setImmediate();
}

function* readReport(bytes: Uint8Array): Turns<DecodedReport> {
  try {
    return yield* decodeReport(bytes);
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal("INVALID_ARGUMENT", `report: is not an allot.v1.Report: ${messageOf(error)}`);
  }
}
