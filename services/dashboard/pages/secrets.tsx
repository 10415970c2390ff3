import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { tidyValue } from "../../../lib/model/job/secret.js";
import { fromTimestamp } from "../../../lib/wire/basics.js";
import { api } from "../common/api.js";
import { usePoll } from "../common/poll.js";
import { ActionButton, Form, useAction } from "../widgets/controls.js";
import { Card, Loaded, Page, Problem, Warnings } from "../widgets/layout.js";
import { Moment } from "../widgets/marks.js";
import { Table } from "../widgets/table.js";

export function SecretsPage(): VNode {
  const polled = usePoll((options) => api.secrets.listSecrets({}, options), []);
  return (
    <Page title="Secrets">
      <Loaded polled={polled}>
        {({ secrets }) => (
          <>
            <div class="card">
              <Table
                label="secrets"
                rows={secrets}
                keyOf={(it) => it.name}
                empty="There are no secrets."
                columns={[
                  ["Secret", (it) => <code>{it.name}</code>],
                  ["Requestors", (it) => it.requestors.join(", ")],
                  ["Patches", (it) => (it.allowPatches ? "get it" : "do not get it")],
                  ["Set", (it) => <Moment at={fromTimestamp(it.setAt)} />],
                  ["By", (it) => it.setBy],
                  secrets.some((it) => it.problem) && ["Problem", (it) => it.problem, "prose"],
                  ["Actions", ({ name }) => <Remove name={name} />],
                ]}
              />
            </div>
            <SecretForm />
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Remove({ name }: { name: string }): VNode {
  const question = `Delete the secret ${name}? Tasks that name it will fail.`;
  return <ActionButton label="Remove" question={question} act={() => api.secrets.removeSecret({ name })} />;
}

function SecretForm(): VNode {
  const action = useAction();
  const [saved, setSaved] = useState({ count: 0, warnings: [] as string[] });
  const save = async (fields: FormData): Promise<void> => {
    const text = (name: string): string => String(fields.get(name));
    const { warnings } = await api.secrets.setSecret({
      name: text("name").trim(),
      value: tidyValue(text("value")),
      requestors: text("requestors")
        .split(/,?\s+|,$/)
        .filter(Boolean),
      allowPatches: fields.has("allowPatches"),
    });
    setSaved({ count: saved.count + 1, warnings });
  };
  return (
    <Card title="Set a secret">
      <Warnings warnings={saved.warnings} />
      {/* A new key empties it, so that the value does not stay on the screen. */}
      <Form key={saved.count} kind="stack narrow" onSubmit={(fields) => action.run(() => save(fields))}>
        <Problem error={action.error} />
        <label class="field">
          Name
          <input name="name" placeholder="NPM_TOKEN" autocomplete="off" required />
        </label>
        <label class="field">
          Requestors
          <input name="requestors" placeholder="patterns, with spaces" autocomplete="off" />
        </label>
        <label class="stack">
          Value, which can never be read back
          <textarea name="value" rows={3} autocomplete="off" spellcheck={false} required />
        </label>
        <label class="field">
          <input name="allowPatches" type="checkbox" />
          Give it to try jobs with a patch too
        </label>
        <div>
          <button type="submit" class="primary" aria-busy={action.isBusy}>
            Set
          </button>
        </div>
      </Form>
    </Card>
  );
}
