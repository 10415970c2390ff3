import { lineageOf, smallestLeaves } from "../model/config/class-tree.js";
import type { RequestorRule, Settings } from "../model/config/settings.js";
import { matchesByName, splitRules } from "../model/config/settings.js";
import { Pattern } from "../model/pattern.js";

export interface Classification {
  className: string;
  /** The rule that matched, if one did. */
  rule?: RequestorRule;
  /** Without a rule: the class whose name the requestor starts with, if any. */
  prefix?: string;
}

export type Classifier = (requestor: string) => Classification;

/** The operator's rules come first, then the names of the classes, and then the built-in rules. */
export function classifierFor(settings: Pick<Settings, "percents" | "parents" | "requestors">): Classifier {
  const { percents, requestors } = settings;
  const matcherOf = (rules: readonly RequestorRule[]): ((requestor: string) => RequestorRule | undefined) => {
    const usable = rules.filter((rule) => percents.has(rule.className));
    const patterns = usable.map((rule) => new Pattern(rule.pattern));
    return (requestor) => usable.find((_, index) => patterns[index]?.isFoundIn(requestor));
  };
  const { own, builtIn } = splitRules(requestors);
  const [ownRuleFor, builtInRuleFor] = [matcherOf(own), matcherOf(builtIn)];
  const longestFirst = [...percents.keys()].sort((a, b) => b.length - a.length);
  const smallest = smallestLeaves(settings);
  const isByName = matchesByName(requestors);

  return (requestor) => {
    const names = longestFirst.filter((name) => requestor.startsWith(name));
    const [ownRule, prefix] = [ownRuleFor(requestor), isByName ? names[0] : undefined];
    const builtInRule = builtInRuleFor(requestor);
    const rule = ownRule ?? (prefix === undefined || prefix === builtInRule?.className ? builtInRule : undefined);
    const matched = rule?.className ?? prefix;
    // A class with children hands the requestor down, by name if it can.
    const nearest = names.find((name) => matched !== undefined && lineageOf(settings, name).includes(matched));
    const className = smallest.get(nearest ?? matched) as string;
    if (rule) return { className, rule };
    return prefix === undefined ? { className } : { className, prefix };
  };
}
