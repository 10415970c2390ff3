// Where a lane's class stands in the scarce thing, for an explanation.

import { plural, quote } from "../../base/text.js";
import type { Reason } from "../../model/job/explanation.js";
import { formatAmount, MEMORY, SLOTS } from "../../model/resources.js";
import type { Yardstick } from "../common/accounts.js";
import { isPoolSlots } from "../common/accounts.js";
import type { Lane } from "../common/entities.js";
import { mayStart } from "../dispatch/demand.js";
import { slotsOf } from "../fleet/classes.js";
import { haveWorkerInCommon } from "../fleet/matching.js";
import { capacityOf } from "../fleet/placement.js";
import type { FleetState } from "../fleet/state.js";
import { amountUnder, ceilingInTheWay } from "../shares/ceilings.js";
import { hasDueFor, isBelowDue, isInDebt, isJudgedBySlots, sizeOfNext } from "../shares/dues.js";

/** What it holds and is due. Where the percents alone share out slots, that is its target. */
export function standingOf(lane: Lane): { text: string; figures: Record<string, number> } {
  const { shareClass, kind, judge } = lane;
  const { held, due, yardstick } = judge.account;
  const { running, overallPercent, parent } = shareClass;
  const target = (slotsOf(kind.pool) * overallPercent) / 100;
  const who = `class ${quote(shareClass.name)}${parent ? `, under ${quote(parent.name)},` : ""}`;
  if (isJudgedBySlots(lane) && kind.pool.classes.isByPercent) {
    const text = `${who} holds ${plural(running, "slot")} against a target of ${formatAmount(SLOTS, target)}`;
    return { text, figures: { running, target } };
  }
  const text = `${who} holds ${amountIn(yardstick, held)} of ${describeTotal(yardstick)} and is due ${amountIn(yardstick, due)}`;
  return { text, figures: { running, target, held, due } };
}

/** Its class has what it is due, and another waits for the same thing on the same workers. */
export function isHeldByShare(state: FleetState, lane: Lane): boolean {
  const { account } = lane.judge;
  if (hasDueFor(account, sizeOfNext(lane)) || (isBelowDue(account) && !isInDebt(account))) return false;
  const isRival = (other: Lane): boolean =>
    other.uses.some((use) => use.account.yardstick === account.yardstick) &&
    other.judge.account.due > 0 &&
    mayStart(state, other) &&
    capacityOf(state, other.kind) > other.running &&
    haveWorkerInCommon(lane.kind, other.kind);
  return lane.kind.pool.classes.all.some((it) => it !== lane.shareClass && [...it.lanes.values()].some(isRival));
}

export function ceilingReason(lane: Lane): Reason | undefined {
  const { shareClass, kind } = lane;
  const use = ceilingInTheWay(lane, ({ held }) => held);
  if (!use) return undefined;
  const { held, yardstick } = use.account;
  const [ceiling, size] = [amountUnder(use.account.ceiling, yardstick), use.amount * kind.members];
  let owner = shareClass;
  while (owner.parent && owner.accounts.get(yardstick.name) !== use.account) owner = owner.parent;
  const who = `its class ${quote(shareClass.name)}${owner === shareClass ? "" : ` is under ${quote(owner.name)}, which`}`;
  const most = isPoolSlots(yardstick)
    ? plural(ceiling, "slot")
    : `${amountIn(yardstick, ceiling)} in ${describeTotal(yardstick)}`;
  const message = `${who} holds ${amountIn(yardstick, held)} of a ceiling of ${most}, and it needs ${amountIn(yardstick, size)}`;
  return { reason: "ceiling", message, figures: { running: shareClass.running, held, ceiling, slots: kind.size } };
}

function amountIn({ resource, isLimit }: Yardstick, amount: number): string {
  return formatAmount(isLimit ? "" : resource, amount);
}

function describeTotal(yardstick: Yardstick): string {
  const { name, total, resource, isLimit } = yardstick;
  if (isLimit) return `the limit ${quote(resource)}`;
  return `the ${amountIn(yardstick, total)}${resource === MEMORY ? " of" : ""} ${name}`;
}
