// What the package exports. All of it stays supported.
export type { JobState, JobSummary, Progress, TaskState } from "../model/job.js";
export { Client, type JobFilter, type MapOptions, type SubmitOptions } from "./client.js";
export { type HandlerWorkerOptions, startHandlerWorker } from "./handler-worker.js";
export type { Job, TaskOutcome } from "./job.js";
export type { ClientOptions } from "./options.js";
export type { ScheduleSummary } from "./schedules.js";
export type { JobSpec, MapSpec, ScheduleSpec, SettingsSpec, TaskSpec } from "./spec.js";
export { AllotError } from "./transport/errors.js";
export type { RunningWorker } from "./working/agent.js";
export type { TaskContext } from "./working/context.js";
export type { Handler } from "./working/handler.js";
