// Described in proto/allot/v1/job_service.proto.

export interface QueueQuery {
  pool: string;
  className: string;
  limit: number;
}

export interface QueuedTask {
  pool: string;
  place: number;
  className: string;
  requestor: string;
  jobId: string;
  taskId: string;
  repo: string;
  priority: number;
  slots: number;
  readyAt: number;
  obstacle: string;
}
