import { entryOf } from "#bundles";

export function importCall(): Promise<typeof import("./commands/call.js")> {
  return import(entryOf("call").href);
}

/** Another app is a program of its own, which takes over this process. */
export async function become(app: "gateway" | "worker"): Promise<void> {
  await import(entryOf(app).href);
}
