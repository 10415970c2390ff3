import { sum } from "../base/collections.js";
import { compareText, quote } from "../base/text.js";
import { divide } from "./divide.js";
import { type ClassDemand, deficitOf, EPSILON, type Share, sharesOf, wholePart } from "./shares.js";

export interface AllocationInput {
  /** All slots, busy and idle. */
  slots: number;
  /** Whether running tasks may be stopped to restore the shares. */
  rebalance?: boolean;
  classes: readonly ClassDemand[];
}

export interface ClassDecision {
  name: string;
  /** Slots to start tasks on. */
  start: number;
  /** Slots to stop tasks on. */
  stop: number;
}

interface Plan extends Share {
  start: number;
  stop: number;
  /** A real number of slots, to be rounded into `start`. */
  grant: number;
}

/** Decides how many slots each class starts and stops. The decisions are in the order of the classes. */
export function allocate(input: AllocationInput): ClassDecision[] {
  checkInput(input);
  const plans = sharesOf(input.slots, input.classes).map(({ demand, target, fair }): Plan => {
    return { demand, target, fair, start: 0, stop: 0, grant: 0 };
  });
  let idle = Math.max(0, input.slots - sum(input.classes, (demand) => demand.running));

  if (input.rebalance) idle = rebalance(plans, idle);
  entitle(plans, idle);
  lend(plans, idle - sum(plans, (plan) => plan.grant));
  roundGrants(plans);

  return plans.map(({ demand, start, stop }) => ({ name: demand.name, start, stop }));
}

const held = (plan: Plan): number => plan.demand.running + plan.start - plan.stop;
const stillWaiting = (plan: Plan): number => plan.demand.waiting - plan.start;

/** Brings every class up to the whole part of its fair amount, stopping no more than that takes. Returns what is idle. */
function rebalance(plans: readonly Plan[], idle: number): number {
  for (const plan of plans) plan.start = deficitOf(plan);
  const needed = sum(plans, (plan) => plan.start);
  for (let missing = needed - idle; missing > 0; missing--) plans.reduce(furtherAboveFair).stop++;
  return Math.max(0, idle - needed);
}

function furtherAboveFair(a: Plan, b: Plan): Plan {
  const order = difference(held(b) - b.fair, held(a) - a.fair) || byPercentThenName(a, b);
  return order > 0 ? b : a;
}

/** Shares idle slots in proportion to unused entitlement. */
function entitle(plans: readonly Plan[], idle: number): void {
  const amountOf = divide(idle, plans, (plan) => {
    const unused = Math.max(0, plan.target - held(plan));
    return { weight: unused, cap: Math.min(unused, stillWaiting(plan)) };
  });
  for (const plan of plans) plan.grant = amountOf(plan);
}

/** Shares the rest so that loans, old and new, come near the proportion of the percents. */
function lend(plans: readonly Plan[], idle: number): void {
  const amountOf = divide(idle, plans, (plan) => ({
    weight: plan.demand.percent,
    cap: stillWaiting(plan) - plan.grant,
    held: Math.max(0, held(plan) - plan.target),
  }));
  for (const plan of plans) plan.grant += amountOf(plan);
}

/** Gives each class the whole part of its grant, and the slots left over to those with the best claim. */
function roundGrants(plans: readonly Plan[]): void {
  let leftover = Math.round(sum(plans, (plan) => plan.grant));
  for (const plan of plans) {
    const whole = wholePart(plan.grant);
    plan.start += whole;
    plan.grant -= whole;
    leftover -= whole;
  }
  // A class short of its fair amount competes even without a remainder; otherwise its credit could never be repaid.
  const claimants = plans.filter(
    (plan) => stillWaiting(plan) > 0 && (plan.grant > EPSILON || held(plan) < plan.fair - EPSILON),
  );
  for (const plan of claimants.sort(byClaim).slice(0, leftover)) plan.start++;
}

function byClaim(a: Plan, b: Plan): number {
  return (
    tierOf(a) - tierOf(b) ||
    (b.demand.credit ?? 0) - (a.demand.credit ?? 0) ||
    difference(b.grant, a.grant) ||
    byPercentThenName(a, b)
  );
}

/** Credit only decides over slots that are split between classes: one that is wholly a class's own goes to it. */
function tierOf(plan: Plan): number {
  if (held(plan) < wholePart(plan.target)) return 0;
  return held(plan) < wholePart(plan.fair) ? 1 : 2;
}

function byPercentThenName({ demand: a }: Plan, { demand: b }: Plan): number {
  return b.percent - a.percent || compareText(a.name, b.name);
}

function difference(a: number, b: number): number {
  return Math.abs(a - b) < EPSILON ? 0 : a - b;
}

function checkInput({ slots, classes }: AllocationInput): void {
  const isCount = (value: number): boolean => Number.isSafeInteger(value) && value >= 0;
  if (!isCount(slots)) throw new RangeError(`slots must be a whole number from 0, not ${slots}`);
  const names = new Set<string>();
  for (const { name, percent, running, waiting, credit = 0 } of classes) {
    const refuse = (rule: string): never => {
      throw new RangeError(`class ${quote(name)}: ${rule}`);
    };
    if (names.has(name)) refuse("it is listed twice");
    if (!(Number.isFinite(percent) && percent >= 0)) refuse(`percent must be a number from 0, not ${percent}`);
    if (!isCount(running)) refuse(`running must be a whole number from 0, not ${running}`);
    if (!isCount(waiting)) refuse(`waiting must be a whole number from 0, not ${waiting}`);
    if (!Number.isFinite(credit)) refuse(`credit must be a number, not ${credit}`);
    names.add(name);
  }
}
