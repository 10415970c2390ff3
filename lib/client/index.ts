// What the package exports. All of it stays supported.

export type { RunningWorker } from "../agent/agent.js";
export type { TaskContext } from "../agent/context.js";
export type { Handler } from "../agent/handler.js";
export type { JobSpec, MapSpec, ScheduleSpec, SettingsSpec, TaskSpec } from "../files/spec.js";
export type { JobState, JobSummary, Progress, TaskState } from "../model/job/status.js";
export { AllotError } from "../transport/errors.js";
export { Client, type JobFilter, type MapOptions, type SubmitOptions } from "./client.js";
export { type HandlerWorkerOptions, startHandlerWorker } from "./handler-worker.js";
export type { Job, TaskOutcome } from "./job.js";
export type { ClientOptions } from "./options.js";
export type { ScheduleSummary } from "./schedules.js";
