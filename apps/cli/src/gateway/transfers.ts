import type { Transfers } from "#host";
import type { Login } from "#settings/login";

/** A session whose files the farm already has never loads the code for packs. */
export function lazyTransfers(login: Login, signal: AbortSignal): Transfers {
  let loading: Promise<Transfers> | undefined;
  const load = (): Promise<Transfers> =>
    (loading ??= import("./pack-transfers.js").then(({ PackTransfers }) => new PackTransfers(login, signal)));
  return {
    upload: async (files) => (await load()).upload(files),
    async *download(snapshot) {
      yield* (await load()).download(snapshot);
    },
  };
}
