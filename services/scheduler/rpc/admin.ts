import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { changedSettings } from "../../../lib/display/settings.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { asCause } from "../../../lib/model/cause.js";
import { CLASS_ACTIONS, settingsForClass } from "../../../lib/model/config/change-class.js";
import { checkSettings, completeChange } from "../../../lib/model/config/check-settings.js";
import type { Settings } from "../../../lib/model/config/settings.js";
import type { WorkerSummary } from "../../../lib/model/farm/worker.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { classifierFor } from "../../../lib/policy/classify.js";
import { classActions, toTimestamp } from "../../../lib/wire/basics.js";
import type { AdminService, UpdateSettingsRequest } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { SettingsSchema } from "../../../lib/wire/gen/allot/v1/settings_pb.js";
import { maskOf, settingsFromWire, settingsToWire } from "../../../lib/wire/settings.js";
import { poolsToWire, workerToWire } from "../../../lib/wire/status.js";
import { VERSION } from "../../../lib/wire/version.js";
import type { Caller } from "../access/caller.js";
import type { Leadership } from "../term/leadership.js";
import { updateSettings } from "../term/settings.js";
import { cutPage, NUMBER_TOKEN, pageOf } from "./paging.js";
import type { Handlers } from "./route.js";

export function adminHandlers(
  leadership: Leadership,
): Omit<
  Handlers<typeof AdminService>,
  "getCaller" | "createTicket" | `${string}Token` | "listTokens" | "getUsage" | "listTotals" | "listQuotas"
> {
  return {
    async getSettings() {
      return { settings: settingsToWire(await leadership.current().run((core) => core.settings())) };
    },

    async updateSettings(request, { caller }) {
      const change = changeIn(request);
      const update = await updateSettings(leadership.current(), () => change, caller.name);
      return { ...update, settings: settingsToWire(update.settings) };
    },

    async changeClass(request, { caller }) {
      const action = classActions.find(request.action);
      if (!action) throw new Refusal("INVALID_ARGUMENT", `action: give one of ${CLASS_ACTIONS.join(", ")}`);
      const changeOf = (settings: Settings): Partial<Settings> => {
        const change = changedSettings(settings, settingsForClass(settings, { ...request, action }));
        refuseProblems((problems) => checkSettings(problems, change));
        return change;
      };
      const { settings, warnings, movedJobs } = await updateSettings(leadership.current(), changeOf, caller.name);
      return { settings: settingsToWire(settings), warnings, movedJobs };
    },

    async listChanges(request, { caller }) {
      const { limit, token } = pageOf(request, NUMBER_TOKEN);
      // Those of others name their schedules, repos and secrets.
      const madeBy = caller.seen && caller.name;
      const changes = await leadership.current().read((history) => history.changes(token, limit + 1, madeBy));
      const { items, nextPageToken } = cutPage(changes, limit);
      return { changes: items.map((change) => ({ ...change, madeAt: toTimestamp(change.madeAt) })), nextPageToken };
    },

    async classifyRequestor(request) {
      refuseProblems((problems) => problems.checkName(["requestor"], request.requestor));
      const change = request.settings && changeIn(request);
      return leadership.current().run((core) => {
        const settings = core.settings();
        const classify = change ? classifierFor({ ...settings, ...completeChange(settings, change) }) : core.classify;
        return classify(request.requestor);
      });
    },

    getStatus() {
      return leadership.current().run((core) => {
        const status = core.statusOf();
        const offlineWorkers = [...core.offlineWorkers.keys()].sort();
        return { ...status, pools: poolsToWire(status), offlineWorkers, version: VERSION };
      });
    },

    async listWorkers(_, { caller }) {
      const workers = await leadership.current().run((core) => core.connectedWorkers());
      return { workers: workers.map((worker) => workerAsSeenBy(caller, worker)) };
    },

    async getWorker({ name }, { caller }) {
      const { worker, tasks } = await leadership.current().run((core) => core.workerWithTasks(name));
      const seen = tasks.filter(({ requestor }) => caller.sees(requestor)).slice(0, BOUNDS.pageSize);
      return {
        worker: workerAsSeenBy(caller, worker),
        tasks: seen.map((task) => ({ ...task, startedAt: toTimestamp(task.startedAt) })),
        runningTasks: tasks.length,
      };
    },

    shutDownWorkers({ name, all, now: isUrgent }, { caller }) {
      if (all === (name !== "")) throw new Refusal("INVALID_ARGUMENT", "give either a worker's name or all");
      const term = leadership.current();
      return term.run((core, now) => {
        const workers = core.shutDownWorkers(all ? undefined : name, isUrgent);
        const description = `shut down ${all ? "all workers" : `worker ${name}`}${isUrgent ? " now" : ""}`;
        term.loop.batch.changes.push({ madeAt: now, madeBy: caller.name, description });
        return { workers };
      });
    },

    offlineWorker({ name, reason }, { caller }) {
      const term = leadership.current();
      const [why, { name: by }] = [reason && `: ${reason}`, caller];
      return term.change(by, asCause(`offline worker ${name}${why}`), (core) => {
        const cause = asCause(`drained by ${by}${why}`);
        const runningTasks = core.offlineWorker(name, cause);
        term.loop.batch.marks.set(name, cause);
        return { runningTasks };
      });
    },

    reinstateWorker({ name }, { caller }) {
      const term = leadership.current();
      return term.change(caller.name, `reinstate worker ${name}`, (core) => {
        core.reinstateWorker(name);
        term.loop.batch.marks.set(name, undefined);
        return {};
      });
    },
  };
}

/** A quarantine quotes a task's last words. */
function workerAsSeenBy({ seen }: Caller, worker: WorkerSummary): ReturnType<typeof workerToWire> {
  const cause = worker.state === "quarantined" || worker.state === "unready" ? "" : worker.cause;
  return workerToWire(seen ? { ...worker, snapshotId: "", cause } : worker);
}

export function changeIn({
  settings = settingsToWire({}),
  updateMask,
}: Pick<UpdateSettingsRequest, "settings" | "updateMask">): Partial<Settings> {
  const mask = updateMask?.paths ?? [];
  const isWanted = ([key, value]: [string, unknown]): boolean =>
    mask.length === 0 || maskOf({ [key]: value }).some((field) => mask.includes(field));
  const change: Partial<Settings> = Object.fromEntries(
    Object.entries(settingsFromWire(settings, mask)).filter(isWanted),
  );

  refuseProblems((problems) => {
    const fields = SettingsSchema.fields.map((field) => field.name);
    for (const path of mask) {
      if (!fields.includes(path)) problems.add(["updateMask"], `${quote(path)} is not one of ${fields.join(", ")}`);
      else if (!maskOf(change).includes(path))
        problems.add(["updateMask"], `names ${path}, which the settings leave unset`);
    }
    if (mask.length + Object.keys(change).length === 0) {
      problems.add(["settings"], "sets nothing; without an update mask, an empty list or map counts as unset");
    }
    checkSettings(problems, change);
  });
  return change;
}
