import { setTimeout as sleep } from "node:timers/promises";
import { seconds } from "../base/time.js";
import {
  Health,
  type HealthCheckResponse,
  HealthCheckResponse_ServingStatus as Status,
} from "../wire/gen/grpc/health/v1/health_pb.js";
import type { Endpoint } from "./endpoint.js";

const START_AFTER_MS = seconds(1);
const RETRY_PAUSE_MS = 500;

/** A leader that is frozen breaks no connection. So while calls last, this listens for another to take the lead. */
export class Scout {
  private calls = 0;
  private timer?: NodeJS.Timeout;
  private listening?: AbortController;

  constructor(
    private readonly endpoints: readonly Endpoint[],
    private readonly onLeader: (endpoint: Endpoint) => void,
  ) {}

  /** Returns the function to call when the call has ended. */
  cover(): () => void {
    if (this.calls++ === 0 && this.endpoints.length > 1) this.timer = setTimeout(() => this.listen(), START_AFTER_MS);
    return () => {
      if (--this.calls === 0) this.stop();
    };
  }

  stop(): void {
    clearTimeout(this.timer);
    this.listening?.abort();
    this.listening = undefined;
  }

  private listen(): void {
    this.listening = new AbortController();
    for (const endpoint of this.endpoints) void this.watch(endpoint, this.listening.signal);
  }

  private async watch(endpoint: Endpoint, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        for await (const response of endpoint.stream(Health.method.watch, {}, signal))
          if ((response as HealthCheckResponse).status === Status.SERVING) this.onLeader(endpoint);
      } catch {
        // It is down, which the calls find out for themselves.
      }
      await sleep(RETRY_PAUSE_MS, undefined, { signal }).catch(() => {});
    }
  }
}
