import type { VNode } from "preact";
import { useQuery } from "../api/use-query.js";
import { setParams } from "../shell/route.js";
import { Choice, Search } from "../ui/controls.js";
import { Ago, Meter } from "../ui/figures.js";
import { bytes, count, plural } from "../ui/format.js";
import { useTitle } from "../ui/hooks.js";
import { Empty, QueryState } from "../ui/states.js";
import { Table } from "../ui/table.js";

const VOLUMES = "{ volumes { id key project scope module size lastUsedAt } }";

const MOST_ROWS = 200;

interface Volume {
  readonly id: string;
  readonly key: string;
  readonly project: string;
  readonly scope: string | null;
  readonly module: string | null;
  readonly size: number;
  readonly lastUsedAt: string;
}

export function VolumesPage({ params }: { params: URLSearchParams }): VNode {
  useTitle("Volumes");
  const result = useQuery<{ volumes: Volume[] }>(VOLUMES, {}, { everyMs: 10_000 });
  const [search, order] = [params.get("search") ?? "", params.get("order") ?? ""];
  const volumes = (result.data?.volumes ?? []).filter(({ key, project, scope, module }) =>
    [key, project, scope, module].some((text) => text?.toLowerCase().includes(search.toLowerCase())),
  );
  if (order === "size") volumes.sort((one, other) => other.size - one.size);
  const total = volumes.reduce((sum, { size }) => sum + size, 0);
  return (
    <div class="page">
      <h1>Volumes</h1>
      <div class="toolbar" role="search">
        <Search id="filter" label="Filter volumes" value={search} onInput={(search) => setParams({ search })} />
        <Choice
          label="Order"
          value={order}
          options={[
            ["", "Last used"],
            ["size", "Largest"],
          ]}
          onChange={(order) => setParams({ order })}
        />
        <span class="muted">{volumes.length > 0 && `${plural(volumes.length, "volume")}, ${bytes(total)}`}</span>
      </div>
      <QueryState {...result} />
      {volumes.length > 0 && <VolumeTable volumes={volumes.slice(0, MOST_ROWS)} total={total} />}
      {volumes.length > MOST_ROWS && (
        <p class="muted">{count(volumes.length - MOST_ROWS)} more are not shown. Filter to find them.</p>
      )}
      {result.data && volumes.length === 0 && (
        <Empty title={search ? "No volume matches" : "No cache volumes yet"}>
          <p>
            A volume appears once a step has mounted it with <code>withMountedCache</code>.
          </p>
        </Empty>
      )}
    </div>
  );
}

function VolumeTable({ volumes, total }: { volumes: readonly Volume[]; total: number }): VNode {
  return (
    <Table
      label="Volumes"
      rows={volumes}
      columns={[
        { name: "Key", style: "main", cell: ({ key }) => <b title={key}>{key}</b> },
        {
          name: "Project",
          style: "name",
          cell: ({ project, scope }) => (
            <>
              {project} {scope && <span class="tag">{scope}</span>}
            </>
          ),
        },
        { name: "Module", style: "optional name", cell: ({ module }) => module ?? "–" },
        { name: "ID", style: "optional muted", cell: ({ id }) => <code>{id}</code> },
        { name: "Share", style: "optional", cell: ({ size }) => <Meter parts={{ executed: size }} whole={total} /> },
        { name: "Size", style: "number", cell: ({ size }) => bytes(size) },
        { name: "Last used", style: "optional number muted", cell: ({ lastUsedAt }) => <Ago time={lastUsedAt} /> },
      ]}
    />
  );
}
