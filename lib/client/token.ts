import { exec } from "node:child_process";
import { promisify } from "node:util";
import { unlessItFails } from "../base/refusal.js";
import { minutes, seconds } from "../base/time.js";
import type { Credentials } from "../transport/endpoint.js";
import { AllotError } from "../transport/errors.js";

const KEPT_MS = minutes(1);

/** A JWT is kept for half of what is left of it, at most. */
function keptMsOf(token: string): number {
  const expiry = unlessItFails(() => JSON.parse(Buffer.from(token.split(".")[1] ?? "", "base64url").toString()).exp);
  return typeof expiry === "number" ? Math.min(KEPT_MS, (seconds(expiry) - Date.now()) / 2) : KEPT_MS;
}

/** ALLOT_TOKEN or, for a token that lasts less long than a job, what ALLOT_TOKEN_COMMAND prints. */
export function tokenFromEnvironment(): Credentials["token"] {
  const { ALLOT_TOKEN: token, ALLOT_TOKEN_COMMAND: command } = process.env;
  if (token?.trim() || !command) return token?.trim();
  let latest: { until: number; token: Promise<string> } | undefined;
  return () => {
    if (latest && performance.now() < latest.until) return latest.token;
    const token = promisify(exec)(command, { timeout: KEPT_MS }).then(
      ({ stdout }) => {
        if (latest) latest.until = performance.now() + keptMsOf(stdout.trim());
        return stdout.trim();
      },
      ({ stderr, code }) => {
        latest = undefined;
        throw new AllotError("UNAUTHENTICATED", `ALLOT_TOKEN_COMMAND failed: ${stderr?.trim() || `exit code ${code}`}`);
      },
    );
    latest = { until: Number.POSITIVE_INFINITY, token };
    return token;
  };
}
