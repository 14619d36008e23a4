import type { VNode } from "preact";
import { useErrorBoundary, useLayoutEffect, useRef } from "preact/hooks";
import { ME, type Me } from "../api/me.js";
import { messageOf, reachable } from "../api/request.js";
import { token } from "../api/token.js";
import { useQuery } from "../api/use-query.js";
import { SavingsPage } from "../farm/savings-page.js";
import { VolumesPage } from "../farm/volumes-page.js";
import { WorkersPage } from "../farm/workers-page.js";
import { JobPage } from "../job/job-page.js";
import { JobsPage } from "../jobs/jobs-page.js";
import { useCell } from "../ui/cell.js";
import { Empty, QueryState } from "../ui/states.js";
import { type Route, route } from "./route.js";
import { SignIn } from "./sign-in.js";
import { TopBar } from "./top-bar.js";

export function App(): VNode {
  const bearer = useCell(token);
  // The key drops all that was read with another token.
  return bearer === undefined ? <SignIn /> : <Shell key={bearer} />;
}

function Shell(): VNode {
  const at = useCell(route);
  const isReachable = useCell(reachable);
  // Asking again notices a revoked token or a lost gateway on a page that has nothing left to ask.
  const caller = useQuery<{ me: Me }>(ME, {}, { everyMs: 10_000, version: isReachable });
  const main = useRef<HTMLElement>(null);
  useLayoutEffect(() => main.current?.focus(), [at.path]);
  return (
    <>
      <TopBar path={at.path} me={caller.data?.me} />
      {!isReachable && (
        <p class="banner" role="alert">
          The gateway cannot be reached, so this page may be out of date. Reconnecting…
        </p>
      )}
      <main key={at.path} ref={main} tabIndex={-1}>
        {caller.data ? <Page at={at} me={caller.data.me} /> : <QueryState {...caller} />}
      </main>
    </>
  );
}

function Page({ at: { path, params }, me }: { at: Route; me: Me }): VNode {
  const [fault] = useErrorBoundary() as [unknown, unknown];
  if (fault)
    return (
      <Empty title="This page could not be drawn">
        <p role="alert">{messageOf(fault)}</p>
        <button onClick={() => location.reload()}>Reload</button>
      </Empty>
    );
  const job = /^\/jobs\/([^/]+)$/.exec(path)?.[1];
  if (job) return <JobPage id={job} params={params} me={me} />;
  if (path === "/jobs") return <JobsPage params={params} />;
  if (path === "/savings" && me.project !== null)
    return (
      <Empty title="Savings are counted for the whole team">
        <p>Your token is tied to one project. Each of its jobs shows what it saved.</p>
      </Empty>
    );
  if (path === "/savings") return <SavingsPage params={params} />;
  if (path === "/workers") return <WorkersPage />;
  if (path === "/volumes") return <VolumesPage params={params} />;
  return (
    <Empty title="No such page">
      <a href="#/jobs">Go to the jobs</a>
    </Empty>
  );
}
