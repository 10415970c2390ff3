import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Settings } from "../../../../lib/model/config/settings.js";
import { fromTimestamp } from "../../../../lib/wire/basics.js";
import type { PreviewSettingsResponse } from "../../../../lib/wire/gen/allot/v1/simulation_service_pb.js";
import { allSettingsFromWire, updateToWire } from "../../../../lib/wire/settings.js";
import type { Query } from "../../common/address.js";
import { api } from "../../common/api.js";
import { usePoll } from "../../common/poll.js";
import { useRights } from "../../common/session.js";
import { useAction } from "../../widgets/controls.js";
import { Card, Loaded, Page, Problem, Warnings } from "../../widgets/layout.js";
import { Moment } from "../../widgets/marks.js";
import { Pager, Table } from "../../widgets/table.js";
import { changeBetween, type Draft, draftOf, isSame } from "./draft.js";
import { Percents, Rebalance, Rules } from "./editors.js";
import { Preview } from "./preview.js";
import { RequestorTester } from "./tester.js";

const PAGE_SIZE = 20;

export function SettingsPage({ query }: { query: Query }): VNode {
  const polled = usePoll(
    async (options) => allSettingsFromWire((await api.admin.getSettings({}, options)).settings),
    [],
  );
  return (
    <Page title="Settings" tools={!useRights().isAdmin && <span class="muted">Changes need an admin's token</span>}>
      <Loaded polled={polled}>
        {(settings) => (
          <>
            <Editor settings={settings} />
            <Changes page={query.page} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

interface Edits {
  /** What the form held at the first edit. */
  base: Draft;
  draft: Draft;
}

function Editor({ settings }: { settings: Settings }): VNode {
  const stored = draftOf(settings);
  const [edits, setEdits] = useState<Edits>();
  const [saved, setSaved] = useState<string[]>([]);
  const { base, draft } = edits ?? { base: stored, draft: stored };
  const edit = (change: Partial<Draft>): void => {
    const next = { ...draft, ...change };
    setEdits(isSame(base, next) ? undefined : { base, draft: next });
    setSaved([]);
  };
  const close = (notes: string[]): void => {
    setEdits(undefined);
    setSaved(notes);
  };
  const pools = [...settings.pools].flatMap(([name, own]) => (own.percents ? name : []));
  return (
    <>
      <Warnings
        warnings={pools.length > 0 ? [`These pools have percents of their own, which stand: ${pools.join(", ")}`] : []}
      />
      <div class="split even">
        <Percents draft={draft} edit={edit} />
        <Rules draft={draft} edit={edit} />
        <Rebalance draft={draft} edit={edit} />
        <RequestorTester base={base} draft={draft} />
      </div>
      {!isSame(base, draft) && <Review base={base} draft={draft} isOvertaken={!isSame(base, stored)} onClose={close} />}
      <Warnings warnings={saved} />
    </>
  );
}

function Review({
  base,
  draft,
  isOvertaken,
  onClose,
}: Edits & { isOvertaken: boolean; onClose(notes: string[]): void }): VNode {
  const action = useAction();
  const [preview, setPreview] = useState<{ of: Draft; response: PreviewSettingsResponse }>();
  const request = (): ReturnType<typeof updateToWire> => updateToWire(changeBetween(base, draft));
  const replay = async (): Promise<void> =>
    setPreview({ of: draft, response: await api.simulation.previewSettings(request()) });
  const save = async (): Promise<void> => onClose(["Saved.", ...(await api.admin.updateSettings(request())).warnings]);
  const isPreviewed = preview?.of === draft;
  const buttons = (
    <>
      <button type="button" onClick={() => onClose([])}>
        Discard
      </button>
      <button
        type="button"
        class={isPreviewed ? "" : "primary"}
        aria-busy={action.isBusy}
        onClick={() => action.run(replay)}
      >
        Preview
      </button>
      <button
        type="button"
        class={isPreviewed ? "primary" : ""}
        aria-busy={action.isBusy}
        onClick={() => action.run(save)}
      >
        Save
      </button>
    </>
  );
  return (
    <div class={isPreviewed ? "review" : "review pinned"}>
      <Card title="Unsaved changes" tools={buttons}>
        <Warnings
          warnings={
            isOvertaken
              ? ["Somebody else has changed the settings since you began. Saving replaces the parts that you edited."]
              : []
          }
        />
        <Problem error={action.error} />
        {isPreviewed ? (
          <Preview response={preview.response} />
        ) : (
          <p class="muted">
            A preview replays the last day under the present settings and under these, and changes nothing.
          </p>
        )}
      </Card>
    </div>
  );
}

function Changes({ page }: { page?: string }): VNode {
  const polled = usePoll((options) => api.admin.listChanges({ pageToken: page, pageSize: PAGE_SIZE }, options), [page]);
  return (
    <Card title="History">
      <Loaded polled={polled}>
        {({ changes, nextPageToken }) => (
          <>
            <Table
              label="changes"
              rows={changes}
              empty="Nothing has been changed."
              columns={[
                ["When", (it) => <Moment at={fromTimestamp(it.madeAt)} />],
                ["By", (it) => it.madeBy],
                ["Change", (it) => it.description, "prose"],
              ]}
            />
            <Pager page={page} next={nextPageToken} />
          </>
        )}
      </Loaded>
    </Card>
  );
}
