import { exec } from "node:child_process";
import { promisify } from "node:util";
import { minutes } from "../base/time.js";
import type { Credentials } from "../transport/endpoint.js";
import { AllotError } from "../transport/errors.js";

/** Less than any provider's JWT lasts. */
const KEPT_MS = minutes(1);

/** ALLOT_TOKEN or, for a token that lasts less long than a job, what ALLOT_TOKEN_COMMAND prints. */
export function tokenFromEnvironment(): Credentials["token"] {
  const { ALLOT_TOKEN: token, ALLOT_TOKEN_COMMAND: command } = process.env;
  if (token?.trim() || !command) return token?.trim();
  let latest: { at: number; token: Promise<string> } | undefined;
  return () => {
    if (latest && performance.now() - latest.at < KEPT_MS) return latest.token;
    const token = promisify(exec)(command, { timeout: KEPT_MS }).then(
      ({ stdout }) => stdout.trim(),
      ({ stderr, code }) => {
        latest = undefined;
        throw new AllotError("UNAUTHENTICATED", `ALLOT_TOKEN_COMMAND failed: ${stderr?.trim() || `exit code ${code}`}`);
      },
    );
    latest = { at: performance.now(), token };
    return token;
  };
}
