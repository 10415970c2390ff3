import { Code } from "@connectrpc/connect";
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { seconds } from "../../lib/base/time.js";
import { roles } from "../../lib/wire/basics.js";
import type { TokenStatus } from "../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { type Address, linkTo, useAddress } from "./common/address.js";
import { api, hasCode } from "./common/api.js";
import { usePoll } from "./common/poll.js";
import { CallerRole, forgetToken } from "./common/session.js";
import { JobPage } from "./pages/job/job.js";
import { JobsPage } from "./pages/jobs.js";
import { OverviewPage } from "./pages/overview.js";
import { RepoPage } from "./pages/repo/repo.js";
import { ReposPage } from "./pages/repos.js";
import { SchedulesPage } from "./pages/schedules.js";
import { SecretsPage } from "./pages/secrets.js";
import { SettingsPage } from "./pages/settings/settings.js";
import { SignInPage } from "./pages/sign-in.js";
import { SubmitPage } from "./pages/submit.js";
import { UsagePage } from "./pages/usage.js";
import { WorkerPage } from "./pages/worker.js";
import { WorkersPage } from "./pages/workers.js";
import { Empty, Loaded, Page } from "./widgets/layout.js";
import { ThemeSelect } from "./widgets/theme.js";

const SECTIONS = {
  "": "Overview",
  jobs: "Jobs",
  workers: "Workers",
  repos: "Repos",
  schedules: "Schedules",
  usage: "Usage",
  settings: "Settings",
  secrets: "Secrets",
};

export function App({ signInFault }: { signInFault: unknown }): VNode {
  const address = useAddress();
  const main = useRef<HTMLElement>(null);
  const [signIns, setSignIns] = useState(0);
  const startOver = (): void => setSignIns(signIns + 1);
  const caller = usePoll((options) => api.admin.getCaller({}, options), [signIns], { everyMs: seconds(5) });
  const isRefused = hasCode(caller.error, Code.Unauthenticated, Code.PermissionDenied);

  const isAdmin = !isRefused && caller.data && (!caller.data.token || roles.find(caller.data.token.role) === "admin");
  const sections = Object.entries(SECTIONS).filter(([name]) => isAdmin || name !== "secrets");

  // As after a page load, the keyboard goes on from the top of what is new.
  const place = linkTo(address.path);
  const shown = useRef(place);
  useEffect(() => {
    if (shown.current === place) return;
    shown.current = place;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);

  return (
    <>
      <header>
        <button type="button" class="skip" onClick={() => main.current?.focus()}>
          Skip to the content
        </button>
        <a class="brand" href="#/">
          <img src="icon.svg" alt="" />
          Allot
        </a>
        <nav aria-label="Sections">
          {sections.map(([name, title]) => (
            <a key={name} href={linkTo([name])} aria-current={name === (address.path[0] ?? "") ? "page" : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <div class="row">
          {!isRefused && caller.data?.token && <Identity token={caller.data.token} onSignOut={startOver} />}
          <ThemeSelect />
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        {isRefused ? (
          <SignInPage refusal={caller.error} fault={signIns === 0 && signInFault} onSignIn={startOver} />
        ) : (
          <Loaded polled={caller.data ? { data: caller.data } : caller}>
            {({ token }) => (
              <CallerRole.Provider key={place} value={token ? roles.fromWire(token.role) : "admin"}>
                {pageAt(address)}
              </CallerRole.Provider>
            )}
          </Loaded>
        )}
      </main>
    </>
  );
}

function Identity({ token, onSignOut }: { token: TokenStatus; onSignOut(): void }): VNode {
  const signOut = (): void => {
    forgetToken();
    onSignOut();
  };
  return (
    <>
      <span class="muted">
        {token.name} ({roles.fromWire(token.role)})
      </span>
      <button type="button" onClick={signOut}>
        Sign out
      </button>
    </>
  );
}

function pageAt({ path: [section = "", name], query }: Address): VNode {
  switch (section) {
    case "":
      return <OverviewPage query={query} />;
    case "jobs":
      return name ? <JobPage jobId={name} query={query} /> : <JobsPage query={query} />;
    case "submit":
      return <SubmitPage />;
    case "workers":
      return name ? <WorkerPage name={name} /> : <WorkersPage query={query} />;
    case "repos":
      return name ? <RepoPage name={name} query={query} /> : <ReposPage />;
    case "schedules":
      return <SchedulesPage />;
    case "usage":
      return <UsagePage query={query} />;
    case "settings":
      return <SettingsPage query={query} />;
    case "secrets":
      return <SecretsPage />;
    default:
      return (
        <Page title="No such page">
          <Empty>
            Go to the <a href="#/">overview</a>.
          </Empty>
        </Page>
      );
  }
}
