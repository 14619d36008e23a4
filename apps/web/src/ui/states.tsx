import type { ComponentChildren, VNode } from "preact";
import { reachable } from "../api/request.js";
import { useCell } from "./cell.js";

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

/** What stands in for a query's data while there is none, and says why what there is may be old. */
export function QueryState({ data, error }: { data?: unknown; error?: string }): VNode | null {
  // The shell has a banner for a gateway that is out of reach.
  if (useCell(reachable) && error)
    return (
      <p class="problem" role="alert">
        The farm answered with an error, and is being asked again: {error}
      </p>
    );
  if (data) return null;
  return (
    <p class="empty loading" role="status">
      Loading…
    </p>
  );
}
