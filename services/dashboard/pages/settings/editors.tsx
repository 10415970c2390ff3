import type { VNode } from "preact";
import { overallPercents } from "../../../../lib/model/config/class-tree.js";
import { splitRules } from "../../../../lib/model/config/settings.js";
import { formatPercent } from "../../common/format.js";
import { useRights } from "../../common/session.js";
import { Card } from "../../widgets/layout.js";
import { Table } from "../../widgets/table.js";
import type { Draft } from "./draft.js";
import { parentsOf } from "./draft.js";

export interface Editing {
  draft: Draft;
  edit(change: Partial<Draft>): void;
}

function Input({
  label,
  value,
  onEdit,
  isNumber,
}: {
  label: string;
  value: string;
  onEdit(text: string): void;
  isNumber?: boolean;
}): VNode {
  const common = {
    "aria-label": label,
    value,
    readOnly: !useRights().isAdmin,
    onInput: (event: Event) => onEdit((event.target as HTMLInputElement).value),
  };
  return isNumber ? (
    <input {...common} type="number" min={0} step="any" />
  ) : (
    <input {...common} type="text" spellcheck={false} />
  );
}

function Sign({ sign, label, onClick }: { sign: string; label: string; onClick(): void }): VNode {
  return (
    <button type="button" class="sign" aria-label={label} title={label} onClick={onClick}>
      {sign}
    </button>
  );
}

export function Percents({ draft, edit }: Editing): VNode {
  const { isAdmin } = useRights();
  const { classes } = draft;
  const percents = new Map(classes.map(({ name, percent }) => [name.trim(), Number(percent)]));
  const overall = overallPercents({ percents, parents: parentsOf(draft) });
  const add = (
    <button type="button" onClick={() => edit({ classes: [...classes, { name: "", percent: "1", parent: "" }] })}>
      Add a class
    </button>
  );
  return (
    <Card title="Percents" tools={isAdmin && add}>
      <Table
        label="percents"
        rows={classes}
        columns={[
          [
            "Class",
            (it, at) => (
              <Input
                label={`Name of class ${at + 1}`}
                value={it.name}
                onEdit={(name) => edit({ classes: classes.with(at, { ...it, name }) })}
              />
            ),
            "wide",
          ],
          [
            "Percent",
            (it, at) => (
              <Input
                isNumber
                label={`Percent of ${it.name}`}
                value={it.percent}
                onEdit={(percent) => edit({ classes: classes.with(at, { ...it, percent }) })}
              />
            ),
          ],
          [
            "Under",
            (it, at) => (
              <Input
                label={`Parent of ${it.name}`}
                value={it.parent}
                onEdit={(parent) => edit({ classes: classes.with(at, { ...it, parent }) })}
              />
            ),
          ],
          ["Share", (it) => formatPercent(overall.get(it.name.trim()) || 0, 100), "number"],
          isAdmin && [
            "Remove",
            (it, at) => (
              <Sign
                sign="✕"
                label={`Remove class ${it.name}`}
                onClick={() => edit({ classes: classes.toSpliced(at, 1) })}
              />
            ),
          ],
        ]}
      />
      <p class="muted">
        A percent is of the class above, if there is one. They are weights if they don't add up to 100. A class at 0 is
        paused.
      </p>
    </Card>
  );
}

export function Rules({ draft: { rules, classes }, edit }: Editing): VNode {
  const { isAdmin } = useRights();
  const names = classes.map(({ name }) => name.trim());
  const add = (
    <button type="button" onClick={() => edit({ rules: [...rules, { pattern: "", className: names[0] ?? "" }] })}>
      Add a rule
    </button>
  );
  const { own, builtIn } = splitRules(rules);
  const classOf = (rule: Draft["rules"][number], at: number): VNode => (
    <select
      aria-label={`Class of rule ${at + 1}`}
      disabled={!isAdmin}
      value={rule.className}
      onChange={(event) => edit({ rules: rules.with(at, { ...rule, className: event.currentTarget.value }) })}
    >
      {[...new Set([...names, rule.className])].map((name) => (
        <option key={name} value={name}>
          {names.includes(name) ? name : `${name} (${at < own.length ? "no such class" : "built in, not in use"})`}
        </option>
      ))}
    </select>
  );
  const changes = (rule: Draft["rules"][number], at: number): VNode => (
    <>
      <Sign sign="✕" label={`Remove rule ${at + 1}`} onClick={() => edit({ rules: rules.toSpliced(at, 1) })} />{" "}
      {at > 0 && (
        <Sign
          sign="↑"
          label={`Move rule ${at + 1} up`}
          onClick={() => edit({ rules: rules.toSpliced(at, 1).toSpliced(at - 1, 0, rule) })}
        />
      )}
    </>
  );
  return (
    <Card title="Requestor rules" tools={isAdmin && add}>
      <Table
        label="rules"
        rows={rules}
        columns={[
          [
            "Pattern",
            (it, at) => (
              <Input
                label={`Pattern of rule ${at + 1}`}
                value={it.pattern}
                onEdit={(pattern) => edit({ rules: rules.with(at, { ...it, pattern }) })}
              />
            ),
            "wide",
          ],
          ["Class", classOf],
          isAdmin && ["Change", changes],
        ]}
      />
      <p class="muted">
        The first pattern that is found in a requestor wins.
        {builtIn.length > 0 &&
          ` The last ${builtIn.length} are built in: before them comes the class whose name the requestor starts with.`}{" "}
        With no match, it is the smallest class.
      </p>
    </Card>
  );
}

export function Rebalance({ draft, edit }: Editing): VNode {
  return (
    <Card title="Rebalance">
      <p class="row">
        Call loans back at over
        <Input isNumber label="Threshold" value={draft.threshold} onEdit={(threshold) => edit({ threshold })} />
        points apart for
        <Input label="Minimum duration" value={draft.minDuration} onEdit={(minDuration) => edit({ minDuration })} />
      </p>
      <p class="muted">At 0, running tasks are never stopped.</p>
    </Card>
  );
}
