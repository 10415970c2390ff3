import { isUtf8 } from "node:buffer";
import { plural, quote } from "../../../lib/base/text.js";
import { FileError } from "../../../lib/files/file-error.js";
import { readYamlFile } from "../../../lib/files/read-yaml.js";
import { readRepo } from "../../../lib/files/repos.js";
import { objectSource } from "../../../lib/files/source.js";
import { readBytes } from "../../../lib/files/text-file.js";
import { shortHash } from "../../../lib/model/git-names.js";
import { RepoService } from "../../../lib/wire/gen/allot/v1/repo_service_pb.js";
import type { ClientFlags } from "../common/flags.js";
import { print } from "../common/terminal.js";
import { ask, connected, warn } from "./session.js";
import { submitFrom } from "./submit.js";

const { method } = RepoService;

export async function add(flags: ClientFlags & { replace?: boolean }, file: string): Promise<void> {
  const definition = await readRepo(await readYamlFile(file));
  await ask(flags, [method.addRepo, { definition, replace: flags.replace }], ({ repo }) => {
    if (!repo) return;
    warn(repo.problems);
    const window =
      repo.head &&
      ` at ${shortHash(repo.head)}, with ${plural(repo.commits, "commit")} and ${plural(repo.tasks, "task")}`;
    print(`${repo.name} follows ${repo.branch}${window || ", which has not been fetched yet"}`);
    if (repo.branches.length > 0) print(`It also follows ${repo.branches.join(", ")}`);
  });
}

export function remove(flags: ClientFlags, repo: string): Promise<void> {
  return ask(flags, [method.removeRepo, { name: repo }], () => print(`${repo} is removed`));
}

export function skip(
  flags: ClientFlags & { task?: string[]; commit?: string[] },
  repo: string,
  name: string,
): Promise<void> {
  return ask(
    flags,
    [method.addSkipRule, { repo, rule: { name, tasks: flags.task, commits: flags.commit } }],
    ({ rule }) =>
      print(
        `${name} skips ${flags.task?.join(", ") ?? "every task"} at ${rule?.commits.length ? plural(rule.commits.length, "commit") : "every commit"}`,
      ),
  );
}

export function unskip(flags: ClientFlags, repo: string, name: string): Promise<void> {
  return ask(flags, [method.removeSkipRule, { repo, name }], () => print(`${name} is removed`));
}

interface RequestFlags extends ClientFlags {
  task?: string[];
  requestor?: string;
  weight?: string;
  patch?: string;
  wait?: boolean;
}

export function requester(
  kind: "forced" | "try",
): (flags: RequestFlags, repo: string, revision?: string) => Promise<void> {
  return async (flags, repo, revision) => {
    const patch = flags.patch && (await readPatch(flags.patch));
    const requestor = flags.requestor ?? (await requestorOf(flags, repo));
    const tasks = flags.task?.map((id) => ({ id }));
    await submitFrom(flags, objectSource({ requestor, repo, revision, kind, patch, weight: flags.weight, tasks }));
  };
}

/** Its line ends are part of what it changes, so unlike other files it is taken byte for byte. */
async function readPatch(path: string): Promise<string> {
  const bytes = await readBytes(path);
  if (bytes.length === 0) throw new FileError(`${path}: is empty`);
  if (!isUtf8(bytes) || bytes.includes(0))
    throw new FileError(`${path}: is not UTF-8; write it with git diff --output, or push a ref`);
  return bytes.toString("utf8").replace(/^\uFEFF/, "");
}

async function requestorOf(flags: ClientFlags, name: string): Promise<string> {
  const { repos } = await connected(flags, (connection) => connection.call(method.listRepos, {}));
  const repo = repos.find((it) => it.name === name);
  if (!repo) throw new Error(`there is no repo ${quote(name)}`);
  return repo.requestor;
}
