import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { go, linkTo } from "../common/address.js";
import { api } from "../common/api.js";
import { useIdempotencyKey } from "../common/idempotency.js";
import { Form, useAction } from "../widgets/controls.js";
import { Page, Problem } from "../widgets/layout.js";

const DRAFT = "allot-job";
const EXAMPLE = `requestor: sandbox
name: hello
tasks:
  - id: greet
    argv: [echo, hello]
  - id: count
    needs: [greet]
    array: { count: 4 }
    script: sleep 2; echo "$ALLOT_INDEX"
`;

export function SubmitPage(): VNode {
  const [text, setText] = useState(sessionStorage.getItem(DRAFT) ?? EXAMPLE);
  const idempotencyKey = useIdempotencyKey(text);
  const action = useAction();
  const edit = (edited: string): void => {
    setText(edited);
    sessionStorage.setItem(DRAFT, edited);
  };
  const submit = async (): Promise<void> => {
    // The YAML parser is large, and only this page needs it.
    const job = (await import("./read-job.js")).readJob(text);
    job.idempotencyKey ||= idempotencyKey;
    go(linkTo(["jobs", (await api.jobs.submitJob({ job })).jobId]));
  };
  return (
    <Page title="Submit a job">
      <Form kind="card" onSubmit={() => action.run(submit)}>
        <label for="job">A job file, in YAML or JSON</label>
        <textarea
          id="job"
          rows={18}
          spellcheck={false}
          value={text}
          onInput={(event) => edit(event.currentTarget.value)}
        />
        <Problem error={action.error} />
        <div>
          <button type="submit" class="primary" aria-busy={action.isBusy}>
            Submit
          </button>
        </div>
      </Form>
    </Page>
  );
}
