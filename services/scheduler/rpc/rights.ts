// Every RPC, who may call it, and what it gives a token that sees only some requestors.

import type { Permission } from "../access/caller.js";

/**
 * - `job` and `repo`: the dispatcher answers NOT_FOUND unless the caller sees the one that the request names.
 *   It also completes a part of a job's id.
 * - `own`: the handler leaves out, or refuses, what is not the caller's.
 * - `farm`: it is about the farm, and says nothing of any requestor's work.
 */
type Reach = "job" | "repo" | "own" | "farm";

export interface Right {
  access: Permission | "public";
  reach: Reach;
}

const TABLE: [Right["access"], Reach, methods: string][] = [
  ["public", "farm", "Check Watch"],
  ["read", "job", "GetJob GetJobGraph ExplainJob WatchJob StreamLogs StreamResults ListResults StreamOutputs"],
  ["read", "job", "GetJobDefinition"],
  ["read", "repo", "ListRuns ListCommits ListCulprits SearchCandidates ExplainCandidate"],
  ["read", "own", "ListJobs ListRepos ListSchedules ListTotals ListChanges ListWorkers ExportHistory"],
  ["read", "own", "ListQueue GetWorker GetCaller CreateTicket"],
  ["read", "farm", "GetSettings ClassifyRequestor GetStatus GetUsage ListQuotas ListPools GetStorage"],
  ["submit", "job", "KillJob UpdateJob RerunJob"],
  ["submit", "own", "SubmitJob CheckJob KillJobs AddSchedule PauseSchedule RemoveSchedule"],
  ["upload", "own", "FindMissingFiles UploadFile BeginUpload FinishUpload"],
  ["download", "own", "DownloadFile ReadFiles"],
  ["work", "own", "Work ReadMaterials ReadSecrets WriteLogs WriteOutputList AddTasks"],
  ["administer", "farm", "UpdateSettings ChangeClass PreviewSettings SetPoolBounds MoveStorage"],
  ["administer", "farm", "OfflineWorker ReinstateWorker ShutDownWorkers AddRepo RemoveRepo AddSkipRule RemoveSkipRule"],
  ["administer", "farm", "AddToken ListTokens RevokeToken SetSecret ListSecrets RemoveSecret RekeySecrets"],
];

/** By the name of the method. */
export const RIGHTS: ReadonlyMap<string, Right> = new Map(
  TABLE.flatMap(([access, reach, methods]) => methods.split(" ").map((name) => [name, { access, reach }])),
);
