import { compareText } from "../base/text.js";
import type { RequestorRule, Settings } from "../model/config/settings.js";
import { Pattern } from "../model/pattern.js";

export interface Classification {
  className: string;
  /** The rule that matched, if one did. */
  rule?: RequestorRule;
}

export type Classifier = (requestor: string) => Classification;

/** The first rule found in the requestor wins. Strangers go to the smallest class that runs anything. */
export function classifierFor({ percents, requestors }: Pick<Settings, "percents" | "requestors">): Classifier {
  const rules = requestors
    .filter((rule) => percents.has(rule.className))
    .map((rule) => ({ rule, pattern: new Pattern(rule.pattern) }));
  const [smallest] = [...percents]
    .filter(([, percent]) => percent > 0)
    .sort(([nameA, a], [nameB, b]) => a - b || compareText(nameA, nameB));
  if (!smallest) throw new RangeError("no class is above 0%");

  return (requestor) => {
    const rule = rules.find(({ pattern }) => pattern.isFoundIn(requestor))?.rule;
    return rule ? { className: rule.className, rule } : { className: smallest[0] };
  };
}
