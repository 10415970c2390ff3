// What the columns of a trace may be called.

import { quote } from "../../../lib/base/text.js";
import { Ambiguity } from "./ambiguity.js";

/** The first name of each is the one that the manual gives. */
export const NAMES = {
  submit: [
    "submit_seconds",
    "submit",
    "submit_time",
    "submitted",
    "submitted_at",
    "arrival",
    "arrival_seconds",
    "arrival_time",
  ],
  duration: ["duration_seconds", "duration", "run_time", "run_seconds", "run_time_seconds"],
  requestor: ["requestor", "requester", "user"],
  slots: ["slots", "processors", "cores", "cpus"],
  priority: ["priority"],
  pool: ["pool"],
  durationKey: ["duration_key"],
  estimate: ["estimate_seconds", "estimate", "requested_time"],
  memory: ["memory", "mem"],
  resources: ["resources"],
  gpus: ["gpus", "gpu"],
  labels: ["labels"],
  nodes: ["nodes"],
} as const;

export type Column = keyof typeof NAMES;
export type Cells = Partial<Record<Column, string>>;

/** Only some simulations read these, so two names for one are no reason to refuse a file. */
const OF_NEEDS: readonly Column[] = ["memory", "resources", "gpus", "labels", "nodes"];

const IN_MS = /(?:[\W_](?:ms|MS|millis|milliseconds)|[a-z](?:Ms|Millis))\W*$/;
const OF_TIME: readonly Column[] = ["submit", "duration", "estimate"];

/** The columns whose names say that they hold milliseconds, as `duration_ms` does. */
export function columnsInMs(names: readonly string[], places: ReadonlyMap<Column, number>): Column[] {
  return OF_TIME.filter((column) => IN_MS.test(names[places.get(column) ?? -1] ?? ""));
}

const plain = (name: string): string =>
  name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/\((s|sec|seconds)\)/, "")
    .replace(/[^\p{L}\d]/gu, "");
const BY_NAME = new Map(
  Object.entries(NAMES).flatMap(([column, names]) =>
    names.map((name, rank) => [plain(name), { column: column as Column, rank }]),
  ),
);

/** The place of each column that is known. A column's own name wins over another name for it. */
export function columnsIn(names: readonly string[], line: number): Map<Column, number> {
  const places = new Map<Column, number>();
  const known = names.flatMap((name, place) => {
    const found = BY_NAME.get(plain(name));
    return found ? { ...found, place } : [];
  });
  for (const { column, rank, place } of known.toSorted((a, b) => a.rank - b.rank)) {
    const twin = known.find((it) => it.place === places.get(column));
    if (!twin) places.set(column, place);
    else if ((twin.rank > 0 || rank === 0) && !OF_NEEDS.includes(column))
      throw new Ambiguity(
        line,
        `${quote(names[twin.place] ?? "")} and ${quote(names[place] ?? "")} could both be ${NAMES[column][0]}`,
      );
  }
  for (const [place, name] of names.entries()) {
    const column = IN_MS.test(name)
      ? BY_NAME.get(plain(name).replace(/(ms|millis|milliseconds)$/, ""))?.column
      : undefined;
    if (column && OF_TIME.includes(column) && !places.has(column)) places.set(column, place);
  }
  return places;
}
