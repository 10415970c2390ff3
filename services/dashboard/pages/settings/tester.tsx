import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { updateToWire } from "../../../../lib/wire/settings.js";
import { api } from "../../common/api.js";
import { usePoll } from "../../common/poll.js";
import { Card, Problem } from "../../widgets/layout.js";
import { changeBetween, type Draft, isSame } from "./draft.js";

/** By the rules in the form, saved or not. */
export function RequestorTester({ base, draft }: { base: Draft; draft: Draft }): VNode {
  const [requestor, setRequestor] = useState("");
  const { data, error } = usePoll(
    async (options) => {
      if (requestor.trim() === "") return null;
      const change = isSame(base, draft) ? {} : updateToWire(changeBetween(base, draft));
      return api.admin.classifyRequestor({ requestor, ...change }, options);
    },
    [requestor, draft],
    { isFinal: () => true },
  );
  return (
    <Card title="Test a requestor">
      <input
        type="text"
        aria-label="Requestor"
        placeholder="land-bot"
        value={requestor}
        onInput={(event) => setRequestor(event.currentTarget.value)}
      />
      <Problem error={error} />
      <p role="status" class={data ? "" : "muted"}>
        {data ? (
          <>
            Class <strong>{data.className}</strong>,{" "}
            {data.rule ? (
              <>
                by the rule <code>{data.rule.pattern}</code>
              </>
            ) : data.prefix ? (
              "by its name"
            ) : (
              "since no rule matches"
            )}
          </>
        ) : (
          "The rules above apply, saved or not."
        )}
      </p>
    </Card>
  );
}
