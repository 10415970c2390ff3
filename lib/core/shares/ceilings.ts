// A ceiling is a percent of each yardstick, for a class and all that are under it. Named limits have none.

import { wholePart } from "../../policy/shares.js";
import type { Account, Use, Yardstick } from "../common/accounts.js";
import { isPoolSlots } from "../common/accounts.js";
import type { Lane, Pool, ShareClass } from "../common/entities.js";
import { slotsOf } from "../fleet/classes.js";

/** A ceiling never rounds down to nothing. */
export function amountUnder(
  ceiling: number | undefined,
  { total, isLimit }: Pick<Yardstick, "total" | "isLimit">,
): number {
  return ceiling === undefined || isLimit ? Number.POSITIVE_INFINITY : Math.max(1, wholePart((ceiling * total) / 100));
}

/** The most slots that the class could ever hold. */
export function slotCeilingOf(shareClass: ShareClass | undefined, pool: Pool): number {
  if (!shareClass?.isUnderCeiling) return Number.POSITIVE_INFINITY;
  const own = amountUnder(shareClass.ceiling, { total: slotsOf(pool), isLimit: false });
  return Math.min(own, slotCeilingOf(shareClass.parent, pool));
}

/** How much more the account may hold. */
export function headroomOf(account: Account | undefined): number {
  if (!account) return Number.POSITIVE_INFINITY;
  return Math.min(amountUnder(account.ceiling, account.yardstick) - account.held, headroomOf(account.parent));
}

export const heldAndReserved = ({ held, reserved }: Account): number => held + reserved;

/**
 * The account whose ceiling the lane's next task would pass, on top of what is counted. Of anything but the pool's
 * slots a class may always have one task, since a small part of a rare thing may be less than any task takes.
 */
export function ceilingInTheWay(lane: Lane, counted: (account: Account) => number): Use | undefined {
  if (!lane.shareClass.isUnderCeiling) return undefined;
  for (const { account: own, amount } of lane.uses) {
    for (let account: Account | undefined = own; account; account = account.parent) {
      const isOver = counted(account) + amount * lane.kind.members > amountUnder(account.ceiling, account.yardstick);
      if (isOver && (counted(account) > 0 || isPoolSlots(account.yardstick))) return { account, amount };
    }
  }
  return undefined;
}
