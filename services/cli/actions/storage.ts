import { plural } from "../../../lib/base/text.js";
import { formatSize } from "../../../lib/model/resources.js";
import { storageKinds } from "../../../lib/wire/basics.js";
import { FileService } from "../../../lib/wire/gen/allot/v1/file_service_pb.js";
import type { ClientFlags, ServerFlags } from "../common/flags.js";
import { clearStatusLine, note, print } from "../common/terminal.js";
import { slowProgress } from "../display/progress.js";
import { printTable } from "../display/table.js";
import { ask, connected } from "./session.js";

export function show(flags: ClientFlags): Promise<void> {
  return ask(flags, [FileService.method.getStorage, {}], ({ current, homes }) => {
    const rows = homes.map(({ home, logBytes, fileBytes }) => [
      storageKinds.fromWire(home),
      ...[logBytes, fileBytes].map((bytes) => formatSize(Number(bytes))),
      home === current ? "new bytes go here" : "",
    ]);
    printTable([["HOME", "LOGS", "FILES", ""], ...rows]);
  });
}

export function move(flags: ServerFlags): Promise<void> {
  return connected(flags, async (connection) => {
    const [showProgress, problems] = [slowProgress("moving"), new Set<string>()];
    let moved = 0;
    for await (const { movedBytes, totalBytes, problem } of connection.stream(
      FileService.method.moveStorage,
      () => ({}),
    )) {
      moved = Number(movedBytes);
      showProgress(Math.min(1, moved / Number(totalBytes || 1n)));
      if (problem) problems.add(problem);
    }
    clearStatusLine();
    print(`moved ${formatSize(moved)}`);
    for (const problem of problems) note(problem);
    if (problems.size > 0) throw new Error(`${plural(problems.size, "blob")} could not be read, and stayed behind`);
  });
}
