// The tree of a pool's classes, with what each holds and is due.

import type { VNode } from "preact";
import { formatNumber } from "../../../lib/base/text.js";
import type { Branch, scarceAccounts } from "../../../lib/display/class-tree.js";
import { classesIn } from "../../../lib/model/config/class-tree.js";
import type { ClassStatus } from "../../../lib/model/farm/status.js";
import { formatAmount } from "../../../lib/model/resources.js";
import { linkTo } from "../common/address.js";
import { formatPercent, formatSeconds, widthOf } from "../common/format.js";
import type { Course } from "../common/usage.js";
import { Table } from "../widgets/table.js";

const COLOURS = ["#3b82d6", "#e08a1e", "#21a179", "#c65fa3", "#8a6fdf", "#d9594c", "#2aa7c4", "#96961f"];
export const GREY = "#8a8f98";

/** A class with children has no place among the leaves, and is grey. */
export const colourAt = (index: number): string => COLOURS[index % COLOURS.length] ?? GREY;

type Row = Branch<ClassStatus>;

function nameOf({ item: { name }, depth, isLeaf }: Row): VNode {
  return (
    <span style={{ paddingLeft: `${1.25 * depth}em` }}>
      {isLeaf ? <a href={linkTo(["jobs"], { class: name })}>{name}</a> : <strong>{name}</strong>}
    </span>
  );
}

function Bar({ held, mark, scale, colour }: { held: number; mark: number; scale: number; colour: string }): VNode {
  return (
    <span class="bar share" style={{ "--tone": colour }}>
      {held > 0 && <span style={{ width: widthOf(Math.min(held, mark), scale) }} />}
      {held > mark && <span class="loan" style={{ width: widthOf(held - mark, scale) }} />}
      <i style={{ left: widthOf(mark, scale) }} />
    </span>
  );
}

export function Shares({
  tree,
  leaves,
  slots,
  course,
}: {
  tree: Row[];
  leaves: ClassStatus[];
  slots: number;
  course?: Course;
}): VNode {
  const scale = 1.03 * Math.max(...tree.flatMap(({ item }) => [item.targetSlots, item.runningSlots]));
  const bar = ({ item }: Row): VNode => (
    <Bar held={item.runningSlots} mark={item.targetSlots} scale={scale} colour={colourAt(leaves.indexOf(item))} />
  );
  const parents = new Map(tree.map(({ item }) => [item.name, item.parent]));
  const meanWait = ({ item }: Row): string => {
    const wait = course?.meanWaitOf(classesIn({ parents }, item.name));
    return wait === undefined ? "–" : formatSeconds(wait);
  };
  return (
    <Table
      label="shares"
      rows={tree}
      keyOf={({ item }) => item.name}
      columns={[
        ["Class", nameOf],
        ["Share", bar, "wide"],
        ["Target", ({ item }) => (item.paused ? "paused" : formatPercent(item.percent, 100)), "number"],
        ["Actual", ({ item }) => formatPercent(item.runningSlots, slots), "number"],
        ["Slots", ({ item }) => formatNumber(item.runningSlots), "number"],
        ["On loan", ({ item }) => formatNumber(item.loanedSlots), "number"],
        ["Waiting", ({ item }) => formatNumber(item.waitingTasks), "number"],
        ["Mean wait", meanWait, "number"],
      ]}
    />
  );
}

export function Scarce({ rows, leaves }: { rows: ReturnType<typeof scarceAccounts>; leaves: ClassStatus[] }): VNode {
  return (
    <Table
      label="scarce things"
      rows={rows}
      columns={[
        [
          "Scarce",
          ({ account: { yardstick, resource, total } }, index) =>
            yardstick !== rows[index - 1]?.account.yardstick && `${yardstick} (${formatAmount(resource, total)})`,
        ],
        ["Class", nameOf],
        [
          "Share",
          ({ item, account }) => (
            <Bar
              held={account.held}
              mark={account.due}
              scale={1.01 * account.total}
              colour={colourAt(leaves.indexOf(item))}
            />
          ),
          "wide",
        ],
        ["Holds", ({ account }) => formatAmount(account.resource, account.held), "number"],
        ["Due", ({ account }) => formatAmount(account.resource, account.due), "number"],
      ]}
    />
  );
}
