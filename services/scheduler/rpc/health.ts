import { Doorbell } from "../../../lib/base/async.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import {
  type Health,
  HealthCheckResponse_ServingStatus as Status,
} from "../../../lib/wire/gen/grpc/health/v1/health_pb.js";
import type { Leadership } from "../term/leadership.js";
import type { Handlers } from "./route.js";

/** Serving means leading, as for /readyz. */
export function healthHandlers(leadership: Leadership, services: readonly string[]): Handlers<typeof Health> {
  const statusOf = (service: string): Status => {
    if (service !== "" && !services.includes(service)) return Status.SERVICE_UNKNOWN;
    return leadership.leading ? Status.SERVING : Status.NOT_SERVING;
  };
  return {
    async check({ service }) {
      const status = statusOf(service);
      if (status === Status.SERVICE_UNKNOWN) throw new Refusal("NOT_FOUND", `there is no service ${quote(service)}`);
      return { status };
    },

    async *watch({ service }, { signal }) {
      const bell = new Doorbell();
      signal.throwIfAborted();
      leadership.bells.add(bell);
      signal.addEventListener("abort", () => {
        bell.close(signal.reason);
        leadership.bells.delete(bell);
      });
      for (let sent: Status | undefined; ; await bell.wait()) {
        if (statusOf(service) === sent) continue;
        sent = statusOf(service);
        yield { status: sent };
      }
    },
  };
}
