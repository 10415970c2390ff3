import { setImmediate } from "node:timers/promises";
import type { Log } from "../../../lib/base/log.js";
import { withPauses } from "../../../lib/base/turns.js";
import type { Config } from "../../../lib/model/config/config.js";
import { loadSecrets, loadTokens } from "../../../lib/store/access.js";
import { Deliveries } from "../../../lib/store/deliveries.js";
import * as stored from "../../../lib/store/recovery.js";
import type { Database } from "../../../lib/store/schema.js";
import type { Tokens } from "../access/tokens.js";
import type { Metrics } from "../monitoring/metrics.js";
import { continueJobIds } from "./job-ids.js";
import { applyConfigured } from "./settings.js";
import type { Term } from "./term.js";

interface Parts {
  config: Config;
  metrics: Metrics;
  log: Log;
  tokens: Tokens;
}

/** Fills a new term's memory from the store. */
export async function recover(db: Database, term: Term, { config, metrics, log, tokens }: Parts): Promise<void> {
  const { core, clock } = term;
  core.changeSettings(await stored.loadSettings(db, "current"), clock.now());
  tokens.restore(await loadTokens(db));
  for (const secret of await loadSecrets(db)) term.secrets.set(secret.name, secret);
  const lastJobId = await stored.loadLastJobId(db);
  if (lastJobId) continueJobIds(lastJobId);
  core.restoreTables({
    offlineWorkers: await stored.loadOfflineWorkers(db),
    quarantines: await stored.loadQuarantines(db),
    durations: await stored.loadDurations(db),
    credits: await stored.loadCredits(db),
    schedules: await stored.loadSchedules(db),
  });

  for await (const saga of stored.loadSagas(db)) {
    const fault = await withPauses(core.recoverJob(saga, clock.now()), setImmediate);
    if (!fault) continue;
    log.warn(`job ${saga.submission.id} has failed: ${fault}`);
    metrics.unstorableJobs.inc();
  }
  for await (const { repo, runs } of stored.loadRepos(db)) core.restoreRepo(repo, runs);
  for (const { name, pool } of core.restoreHostPools(config.pools, await stored.loadPools(db), clock.now()))
    log.warn(`host ${name} is no longer managed, since the config file has no provider for its pool ${pool}`);
  term.courier.wake(await new Deliveries(db).receivers());
  const warnings = await applyConfigured(term, await stored.loadSettings(db, "config"), config.settings);
  for (const warning of warnings) log.warn(`config file: ${warning}`);
}
