import type { VNode } from "preact";
import { endedIn, hitsIn, partsOf, type Tally, TALLY_FIELDS } from "../api/job.js";
import { useQuery } from "../api/use-query.js";
import { setParams } from "../shell/route.js";
import { Choice } from "../ui/controls.js";
import { Tile } from "../ui/figures.js";
import { count, duration, percent, plural } from "../ui/format.js";
import { useTitle } from "../ui/hooks.js";
import { Empty, QueryState } from "../ui/states.js";
import { DayChart } from "./day-chart.js";

const OVERVIEW = `query ($days: Int) {
  overview(days: $days) {
    total { ${TALLY_FIELDS} jobsSucceeded jobsFailed jobsCancelled }
    days { date usage { ${TALLY_FIELDS} } }
  }
}`;

interface Overview {
  readonly total: Tally & Readonly<Record<"jobsSucceeded" | "jobsFailed" | "jobsCancelled", number>>;
  readonly days: readonly { readonly date: string; readonly usage: Tally }[];
}

const PERIODS = ["7", "30", "90"];

export function SavingsPage({ params }: { params: URLSearchParams }): VNode {
  useTitle("Savings");
  const period = PERIODS.find((days) => days === params.get("days")) ?? "7";
  const result = useQuery<{ overview: Overview }>(OVERVIEW, { days: Number(period) }, { everyMs: 10_000 });
  return (
    <div class="page">
      <div class="toolbar spread">
        <h1>Savings</h1>
        <Choice
          label="Period"
          value={period}
          options={PERIODS.map((days) => [days, `${days} days`])}
          onChange={(days) => setParams({ days })}
        />
      </div>
      <QueryState {...result} />
      {result.data && <Savings {...result.data.overview} />}
    </div>
  );
}

function Savings({ total, days }: Overview): VNode {
  const { savedMs, computeMs, jobsSucceeded, jobsFailed, jobsCancelled } = total;
  if (endedIn(total) === 0)
    return (
      <Empty title="No steps in this period">
        <p>Run a pipeline twice, and this page shows what the second run saved.</p>
      </Empty>
    );
  return (
    <>
      <dl class="tiles">
        <Tile
          name="Hit rate"
          value={percent(hitsIn(total), endedIn(total))}
          note={`${count(total.cached)} cached, ${count(total.shared)} shared, of ${plural(endedIn(total), "step")}`}
        />
        <Tile
          name="Compute saved"
          value={duration(savedMs)}
          note={`${percent(savedMs, savedMs + computeMs)} of the time without a cache`}
        />
        <Tile
          name="Compute used"
          value={duration(computeMs)}
          note={`${plural(endedIn(total) - hitsIn(total), "step")} ran`}
        />
        <Tile
          name="Jobs"
          value={count(jobsSucceeded + jobsFailed + jobsCancelled)}
          note={`${count(jobsFailed)} failed, ${count(jobsCancelled)} cancelled`}
        />
      </dl>
      <DayChart
        title="Compute time"
        days={days.map(({ date, usage }) => ({ date, parts: { saved: usage.savedMs, used: usage.computeMs } }))}
        format={duration}
      />
      <DayChart title="Steps" days={days.map(({ date, usage }) => ({ date, parts: partsOf(usage) }))} format={count} />
      <p class="muted">
        A cached or shared step saves the time that it took when it ran. Days are in UTC, and the figures are your
        team's.
      </p>
    </>
  );
}
