// Thousands of workers in one process. Real ones would need more CPU than the scheduler that is being measured, so these
// speak the protocol over bare HTTP/2, at the times when a real one would. Their tasks only take a minute and print.

import { randomUUID } from "node:crypto";
import { connect } from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import pMap from "p-map";
import { Reconnection } from "../../dist/lib/agent/reconnection.js";
import { attemptKey } from "../../dist/lib/model/job/status.js";
import { fromDuration } from "../../dist/lib/wire/basics.js";
import { WorkerService } from "../../dist/lib/wire/gen/allot/v1/worker_service_pb.js";
import { Health } from "../../dist/lib/wire/gen/grpc/health/v1/health_pb.js";
import { decoderOf, encoderOf, INSTANCE_HEADER, pathOf } from "../../dist/lib/wire/grpc.js";
import { PULSE_HEADER, Pulse } from "../../dist/lib/wire/pulse.js";
import { attemptIdFromWire, helloToWire, outputToWire, resultToWire } from "../../dist/lib/wire/worker.js";
import { randomFrom } from "../support/seeded.js";
import { range } from "./timing.js";

const { work, writeLogs } = WorkerService.method;
const { watch } = Health.method;
const ADDRESSES = process.env.ALLOT_SERVER.split(",");
const SLOTS = [1, 2, 4, 8];
const PRINTED = Buffer.alloc(1_024, "a line\n");
const [PING_MS, RETRY_MS, NEWS_MS] = [5_000, 500, 100];
const random = randomFrom(1 + Number(process.argv[2]));
const ignore = () => {};

function framed(method, message) {
  const bytes = encoderOf(method.input)(message);
  const head = Buffer.alloc(5);
  head.writeUInt32BE(bytes.length, 1);
  return Buffer.concat([head, bytes]);
}

const reportOf = (value) => framed(work, { message: { case: "report", value } });
const HEARTBEAT = reportOf({});

class LightWorker {
  instance = randomUUID();
  reconnection = new Reconnection({ warn: ignore });
  /** By key. Each has its `result` once it has ended, and its `sequence` once that is sent. */
  held = new Map();
  sequence = 0n;
  sessions = new Map();

  constructor(index) {
    const [name, slots] = [`w${index}`, SLOTS[index % SLOTS.length]];
    const labels = { host: name, rack: `${index % 25}` };
    this.offer = { name, slots, labels, memory: slots * 2 ** 32, runsCommands: true, handlers: [] };
  }

  /** As a real one, it keeps a connection to each scheduler, on which it would hear of a new leader. */
  sessionWith(address) {
    if (this.sessions.has(address)) return this.sessions.get(address);
    const session = connect(`http://${address}`).on("error", ignore);
    const pinging = setInterval(() => session.destroyed || session.ping(ignore), PING_MS);
    session.on("close", () => {
      clearInterval(pinging);
      this.sessions.delete(address);
    });
    this.request(session, watch, { [PULSE_HEADER]: "1" })
      .end(framed(watch, {}))
      .resume();
    return this.sessions.set(address, session).get(address);
  }

  async stayConnected(onWelcome) {
    for (const address of ADDRESSES) this.sessionWith(address);
    for (let turn = 0; ; turn++) {
      await this.converse(ADDRESSES[turn % ADDRESSES.length], onWelcome);
      this.reconnection.noteFailure("", new Error("the stream has ended"));
      await sleep(this.reconnection.pauseMs(false));
    }
  }

  converse(address, onWelcome) {
    const session = this.sessionWith(address);
    const stream = this.request(session, work, { [PULSE_HEADER]: "1" });
    const held = [...this.held.values()].map(({ id }) => id);
    stream.write(
      framed(work, {
        message: { case: "hello", value: helloToWire({ ...this.offer, instance: this.instance, held }) },
      }),
    );
    let heartbeat;
    onMessages(stream, (bytes) => {
      if (Pulse.in(bytes)) return;
      const response = decoderOf(work.output)(bytes);
      if (response.welcome) {
        Object.assign(this, { session, stream });
        heartbeat = setInterval(() => stream.write(HEARTBEAT), fromDuration(response.welcome.heartbeatInterval));
        this.reconnection.noteWelcome();
        for (const attempt of this.held.values()) if (attempt.result) this.report(attempt);
        onWelcome();
      }
      this.obey(response);
    });
    return new Promise((resolve) => {
      const hangUp = () => {
        clearInterval(heartbeat);
        if (this.stream === stream) Object.assign(this, { session: undefined, stream: undefined });
        resolve(stream.destroy());
      };
      stream.once("end", hangUp).once("close", hangUp);
    });
  }

  obey({ assignments, acknowledged, reconnectSpread }) {
    if (reconnectSpread) this.reconnection.spreadMs = fromDuration(reconnectSpread);
    for (const [key, { sequence }] of this.held) if (sequence <= acknowledged) this.held.delete(key);
    const ids = assignments.map(({ attempt }) => attemptIdFromWire(attempt));
    if (ids.length > 0) setTimeout(() => this.stream?.write(reportOf({ accepted: ids, launched: ids })), NEWS_MS);
    for (const id of ids) if (!this.held.has(attemptKey(id))) void this.run({ id });
  }

  async run(attempt) {
    const [{ id }, runMs] = [attempt, 30_000 + 60_000 * random()];
    this.held.set(attemptKey(id), attempt);
    await sleep(runMs / 2);
    await this.print(id, 0, false);
    await sleep(runMs / 2);
    await this.print(id, PRINTED.length, true);
    attempt.result = resultToWire({ attempt: id, outcome: "Succeeded", cause: "", exitCode: 0, runMs });
    this.report(attempt);
  }

  report(attempt) {
    attempt.sequence = ++this.sequence;
    this.stream?.write(reportOf({ sequence: attempt.sequence, results: [attempt.result] }));
  }

  async print(attempt, position, isUrgent) {
    const output = [outputToWire({ attempt, position, stream: "stdout", data: PRINTED })];
    while (!(await this.call(writeLogs, { output, isUrgent }))) await sleep(RETRY_MS);
  }

  /** Resolves with whether it succeeded. */
  call(method, message) {
    if (!this.session || this.session.destroyed) return false;
    const stream = this.request(this.session, method).end(framed(method, message)).resume();
    return new Promise((resolve) => {
      stream.on("trailers", (trailers) => resolve(trailers["grpc-status"] === "0")).on("close", () => resolve(false));
    });
  }

  request(session, method, more) {
    const headers = { ":method": "POST", ":path": pathOf(method), "content-type": "application/grpc", te: "trailers" };
    return session.request({ ...headers, [INSTANCE_HEADER]: this.instance, ...more }).on("error", ignore);
  }
}

function onMessages(stream, take) {
  let unread = Buffer.alloc(0);
  stream.on("data", (data) => {
    unread = unread.length > 0 ? Buffer.concat([unread, data]) : data;
    while (unread.length >= 5 && unread.length >= 5 + unread.readUInt32BE(1)) {
      const end = 5 + unread.readUInt32BE(1);
      take(unread.subarray(5, end));
      unread = unread.subarray(end);
    }
  });
}

const [first, count] = process.argv.slice(2).map(Number);
let welcomes = 0;
const join = (index) =>
  new Promise((connected) => {
    void new LightWorker(first + index).stayConnected(() => {
      if (++welcomes % count === 0) console.log(`all connected ${welcomes / count}`);
      connected();
    });
  });
await pMap(range(count), join, { concurrency: 16 });
