import type { VNode } from "preact";
import { formatNumber } from "../../../lib/base/text.js";
import { fromTimestamp } from "../../../lib/wire/basics.js";
import { linkTo } from "../common/address.js";
import { api } from "../common/api.js";
import { usePoll } from "../common/poll.js";
import { Loaded, Page } from "../widgets/layout.js";
import { Moment } from "../widgets/marks.js";
import { Table } from "../widgets/table.js";

export function ReposPage(): VNode {
  const polled = usePoll((options) => api.repos.listRepos({}, options), []);
  return (
    <Page title="Repos">
      <Loaded polled={polled}>
        {({ repos }) => (
          <div class="card">
            <Table
              label="repos"
              rows={repos}
              keyOf={(it) => it.name}
              empty={
                <>
                  No repo is followed. Add one with <code>allot repo add FILE</code>.
                </>
              }
              columns={[
                ["Repo", ({ name }) => <a href={linkTo(["repos", name])}>{name}</a>],
                ["Branch", (it) => it.branch],
                ["Commits", (it) => formatNumber(it.commits), "number"],
                ["Tasks", (it) => formatNumber(it.tasks), "number"],
                ["Candidates", (it) => formatNumber(it.candidates), "number"],
                ["Culprits", (it) => formatNumber(it.culpritsFound), "number"],
                ["Fetched", (it) => <Moment at={fromTimestamp(it.fetchedAt)} />, "number"],
                ["Problems", (it) => it.problems.join("; ") || "none", "prose"],
              ]}
            />
          </div>
        )}
      </Loaded>
    </Page>
  );
}
