import type { Delivery, FarmEvent } from "../../../lib/model/farm/event.js";

/** Something outside that is told of events. */
export interface Receiver {
  /** Its messages are stored under this. */
  key: string;
  /** For the log and the metrics. It holds no secret. */
  name: string;
  /** Undefined if it is not to be told. */
  messageFor(event: FarmEvent): (Pick<Delivery, "subject" | "body"> & { key?: string }) | undefined;
  /** Throws unless it was taken. */
  send(delivery: Delivery, signal: AbortSignal): Promise<void>;
}

const ANSWER_BYTES = 200;

/** A redirect is not followed, since it would take the body and the credentials to an address that nobody named. */
export async function post(
  url: string,
  headers: Record<string, string>,
  body: string,
  signal: AbortSignal,
): Promise<void> {
  const all = { "content-type": "application/json", "user-agent": "allot", ...headers };
  const response = await fetch(url, { method: "POST", headers: all, body, redirect: "manual", signal });
  const reader = response.body?.getReader();
  const start = (await reader?.read())?.value?.subarray(0, ANSWER_BYTES) ?? [];
  // Reading to the end lets the connection be used again.
  if (reader && !(await reader.read()).done) await reader.cancel();
  if (!response.ok) throw new Error(`it answers ${response.status} ${Buffer.from(start)}`);
}

export function linkToJob(dashboardUrl: string, jobId: string): string | undefined {
  return dashboardUrl ? `${dashboardUrl.replace(/\/?(#.*)?$/, "")}/#/jobs/${jobId}` : undefined;
}
