import type { MessageInitShape } from "@bufbuild/protobuf";
import type { SimulationReport, TraceTask } from "../model/farm/trace.js";
import { needsOf, splitFractions } from "../model/resources.js";
import { fieldsOf, fromDuration, fromTimestamp, toDuration, toTimestamp } from "./basics.js";
import { withFractions } from "./definition.js";
import type * as wire from "./gen/allot/v1/simulation_service_pb.js";

export function traceTaskToWire(task: TraceTask): MessageInitShape<typeof wire.TraceTaskSchema> {
  const { memory = 0, resources, labels } = task.needs ?? {};
  return {
    ...task,
    memory: BigInt(memory),
    ...splitFractions(resources),
    labels,
    submittedAt: toTimestamp(task.submitMs),
    duration: toDuration(task.durationMs),
  };
}

export function traceTaskFromWire(message: wire.TraceTask): TraceTask {
  const { submittedAt, duration, memory, resources, fractions, labels, ...task } = fieldsOf(message);
  const needs = needsOf({ memory: Number(memory), resources: withFractions({ resources, fractions }), labels });
  return { ...task, needs, submitMs: fromTimestamp(submittedAt) ?? 0, durationMs: fromDuration(duration) ?? 0 };
}

export function simulationReportFromWire(report: wire.SimulationReport): SimulationReport {
  const none = { mean: 0, median: 0, p95: 0 };
  const classes = report.classes.map((it) => {
    return { ...it, waitSeconds: it.waitSeconds ?? none, turnaroundSeconds: it.turnaroundSeconds ?? none };
  });
  return { ...report, classes };
}
