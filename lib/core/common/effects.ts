import type { BackOff, BoundsChange, PoolConfig, StoredHost } from "../../model/config/host-pools.js";
import type { StoredCredit } from "../../model/farm/credit.js";
import type { FarmEvent } from "../../model/farm/event.js";
import type { Assignment, Quarantine } from "../../model/farm/worker.js";
import type { Submission } from "../../model/job/definition.js";
import type { Outline } from "../../model/job/outline.js";
import type { SagaRecord } from "../../model/job/records.js";
import type { CarriedTasks } from "../../model/job/rerun.js";
import type { Schedule } from "../../model/job/schedule.js";
import type { AttemptId, EndedAttempt, JobSummary } from "../../model/job/status.js";
import type { Run, StoredRepo } from "../../model/repo/repo.js";
import type { Attempt } from "./entities.js";

/** What the core wants stored. */
export interface Journal {
  jobSubmitted(submission: Submission, job: JobSummary): void;
  record(jobId: string, record: SagaRecord): void;
  attemptEnded(attempt: EndedAttempt): void;
  tasksCarried(tasks: CarriedTasks): void;
  happened(event: FarmEvent): void;
  /** Its state, class or priority is new. */
  jobChanged(job: JobSummary): void;
  jobEnded(job: JobSummary, outline: Outline): void;
  /** Nothing is stored, but its watchers are told. */
  jobProgressed(jobId: string): void;
  /** Without a schedule, it is removed. */
  scheduleChanged(name: string, schedule?: Schedule): void;
  /** Without a quarantine, its record is cleared. */
  quarantineChanged(worker: string, quarantine?: Quarantine): void;
  /** Without a repo, run, host or change, it is removed. What is stored is its state at the next commit. */
  repoChanged(name: string, repo?: StoredRepo): void;
  runChanged(key: string, run?: Run): void;
  hostChanged(name: string, host?: StoredHost): void;
  boundsChanged(pool: string, change?: BoundsChange): void;
  backOffChanged(pool: string, backOff?: BackOff): void;
  creditChanged(credit: StoredCredit): void;
}

export type WorkerOrder =
  | { kind: "assign"; assignment: Assignment }
  | { kind: "stop"; attempt: AttemptId }
  | { kind: "release" }
  | { kind: "shutDown"; isUrgent: boolean }
  | { kind: "drop"; cause: string };

/** All that the core does to the world. An order must not leave before what was journalled with it is stored. */
export interface Effects {
  journal: Journal;
  tell(worker: string, order: WorkerOrder): void;
  /** Names a new host. Like an order, the call to the provider waits for the commit. */
  startHost(pool: PoolConfig): Pick<StoredHost, "name" | "tokenSha256">;
  stopHost(pool: PoolConfig, name: string): void;
  newJobId(now: number): string;
  /** For metrics: a task of the class started after this long in the queue. */
  waited(pool: string, className: string, queueMs: number): void;
}

export function tellToStop(state: { effects: Effects }, { worker, alias }: Attempt): void {
  state.effects.tell(worker.name, { kind: "stop", attempt: alias });
}
