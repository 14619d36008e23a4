import type { VNode } from "preact";
import { setParams } from "../shell/route.js";
import { Choice, Search } from "../ui/controls.js";
import { Badge } from "../ui/figures.js";
import { count } from "../ui/format.js";
import { Icon } from "../ui/icon.js";
import { useKeys } from "../ui/keys.js";
import { LOOKS, type Step } from "./step.js";

export function filterSteps(steps: readonly Step[], critical: ReadonlySet<string>, params: URLSearchParams): Step[] {
  const [search, only, onPath] = [params.get("search")?.toLowerCase(), params.get("only"), params.has("critical")];
  return steps.filter(
    ({ id, name, worker, look }) =>
      (!only || look === only) &&
      (!onPath || critical.has(id)) &&
      (!search || `${name}\n${worker ?? ""}`.toLowerCase().includes(search)),
  );
}

export function StepFilters({ steps, params }: { steps: readonly Step[]; params: URLSearchParams }): VNode {
  const only = params.get("only") ?? "";
  const togglePath = (): void => setParams({ critical: params.has("critical") ? null : "1" });
  useKeys({ p: togglePath });
  const options = LOOKS.flatMap((look) => {
    const found = steps.filter((step) => step.look === look).length;
    const content = (
      <>
        <Badge look={look} /> {count(found)}
      </>
    );
    return found > 0 || look === only ? [[look, content] as const] : [];
  });
  return (
    <div class="toolbar" role="search">
      <Search
        id="filter"
        label="Filter by step or worker"
        value={params.get("search") ?? ""}
        onInput={(search) => setParams({ search })}
      />
      <Choice
        label="Outcome"
        value={only}
        options={[["", `All ${count(steps.length)}`], ...options]}
        onChange={(only) => setParams({ only })}
      />
      <button aria-pressed={params.has("critical")} onClick={togglePath}>
        <Icon name="critical" /> Critical path
      </button>
    </div>
  );
}
