import { Cell } from "../ui/cell.js";

/** All that a link says is in the fragment, so it survives signing in and reaches no proxy's log. */
export interface Route {
  readonly path: string;
  readonly params: URLSearchParams;
}

type Params = Readonly<Record<string, string | null | undefined>>;

function parse(hash: string): Route {
  const [, path, query] = /^#?([^?]*)\??(.*)$/s.exec(hash) ?? [];
  return { path: path && path !== "/" ? path : "/jobs", params: new URLSearchParams(query) };
}

export const route = new Cell(parse(location.hash));

addEventListener("hashchange", () => route.set(parse(location.hash)));

/** Empty parameters are left out. */
export function linkTo(path: string, params: Params = {}): string {
  const query = new URLSearchParams(Object.entries(params).filter((pair): pair is [string, string] => !!pair[1]));
  return `#${path}${query.size > 0 ? `?${query}` : ""}`;
}

export function linkWith(changes: Params): string {
  return linkTo(route.value.path, { ...Object.fromEntries(route.value.params), ...changes });
}

/** Changes the page's parameters without adding to the history. */
export function setParams(changes: Params): void {
  const link = linkWith(changes);
  route.set(parse(link));
  try {
    history.replaceState(null, "", link);
  } catch {
    // Safari limits how often the address may change, which a held key exceeds.
  }
}
