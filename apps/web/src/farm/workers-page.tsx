import type { VNode } from "preact";
import { useQuery } from "../api/use-query.js";
import { Ago, Meter, Tile } from "../ui/figures.js";
import { bytes, count, percent } from "../ui/format.js";
import { useTitle } from "../ui/hooks.js";
import { Empty, QueryState } from "../ui/states.js";
import { Table } from "../ui/table.js";

const FARM = `{
  workers { id name runtime platforms slots busy disk { bytes budget } startedAt }
  queues { id: name depth }
}`;

interface Worker {
  readonly id: string;
  readonly name: string;
  readonly runtime: string;
  readonly platforms: readonly string[];
  readonly slots: number;
  readonly busy: number;
  readonly disk: { readonly bytes: number; readonly budget: number };
  readonly startedAt: string;
}

interface Farm {
  readonly workers: readonly Worker[];
  readonly queues: readonly { readonly id: string; readonly depth: number }[];
}

export function WorkersPage(): VNode {
  useTitle("Workers");
  const result = useQuery<Farm>(FARM, {}, { everyMs: 2000 });
  return (
    <div class="page">
      <h1>Workers</h1>
      <QueryState {...result} />
      {result.data && <FarmView {...result.data} />}
    </div>
  );
}

function FarmView({ workers, queues }: Farm): VNode {
  const slots = workers.reduce((sum, worker) => sum + worker.slots, 0);
  const busy = workers.reduce((sum, worker) => sum + worker.busy, 0);
  const waiting = queues.reduce((sum, { depth }) => sum + depth, 0);
  const platforms = [...new Set(workers.flatMap((worker) => worker.platforms))];
  return (
    <>
      <dl class="tiles">
        <Tile name="Workers" value={count(workers.length)} note={platforms.join(", ") || "None is alive"} />
        <Tile name="Slots in use" value={`${count(busy)} of ${count(slots)}`} note={`${percent(busy, slots)} busy`} />
        <Tile name="Waiting" value={count(waiting)} note="In all queues, for all teams" />
      </dl>
      {workers.length > 0 ? (
        <WorkerTable workers={workers} />
      ) : (
        <Empty title="No worker is running">
          <p>Only cached steps can be answered until one is started.</p>
          <pre>windrow worker</pre>
        </Empty>
      )}
      <h2>Queues</h2>
      <Table
        label="Queues"
        rows={queues}
        columns={[
          { name: "Queue", cell: ({ id }) => <code>{id}</code> },
          { name: "Holds", style: "main muted", cell: ({ id }) => purposeOf(id) },
          { name: "Waiting", style: "number", cell: ({ depth }) => count(depth) },
        ]}
      />
    </>
  );
}

function WorkerTable({ workers }: Pick<Farm, "workers">): VNode {
  return (
    <Table
      label="Workers"
      rows={workers}
      columns={[
        { name: "Worker", style: "main", cell: ({ name }) => <b title={name}>{name}</b> },
        { name: "Runtime", style: "optional", cell: ({ runtime }) => runtime },
        { name: "Platforms", style: "optional name", cell: ({ platforms }) => platforms.join(", ") },
        {
          name: "Slots",
          cell: ({ busy, slots }) => (
            <>
              <Meter parts={{ executed: busy }} whole={slots} /> {busy} of {slots}
            </>
          ),
        },
        {
          name: "Disk",
          style: "optional",
          cell: ({ disk }) => (
            <>
              <Meter parts={{ executed: disk.bytes }} whole={disk.budget} /> {bytes(disk.bytes)} of {bytes(disk.budget)}
            </>
          ),
        },
        { name: "Started", style: "number muted", cell: ({ startedAt }) => <Ago time={startedAt} /> },
      ]}
    />
  );
}

function purposeOf(queue: string): string {
  if (queue === "jobs") return "Submitted jobs that no gateway has taken yet";
  if (queue === "files") return "Pulls, fetches and file edits, for any worker";
  return queue.startsWith("exec-") ? "Commands that wait for a slot on this platform" : "";
}
