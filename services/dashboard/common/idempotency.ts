import { useMemo } from "preact/hooks";

/** The same until the subject changes, so that trying again after a lost reply makes no second job. */
export function useIdempotencyKey(subject: string): string {
  // randomUUID is missing from pages that are served without TLS.
  return useMemo(() => crypto.getRandomValues(new Uint32Array(4)).join("-"), [subject]);
}
