import type { Workshop } from "#modules";
import {
  containers,
  type LoadedModule,
  type ModuleProgram,
  type Realm,
  type Directory,
  directories,
  NO_FILTER,
} from "#pipeline";
import { fromImage } from "../images/index.js";
import { Request } from "../request.js";
import type { Session } from "../session.js";
import { smallFile } from "./files.js";

/** The realm of a module's code. Its scope and fence are the run's. */
export function realmFor({ source }: LoadedModule, { root }: Session): Realm {
  return { ...source.address, scope: root.realm.scope, fence: root.fence };
}

/** Made once in a run, with the client's logins for the runtime's image. */
export function programOf({ root }: Session, loaded: LoadedModule): Promise<ModuleProgram> {
  const { runtime } = root.farm.catalog.languageOf(loaded.source);
  return root.once(["program", loaded.digest], () =>
    Request.within(root, (request) => runtime.program(workshopFor(request, loaded))),
  );
}

/** What an editor needs, at its place in the module's context. */
export async function editorFilesOf(request: Request, loaded: LoadedModule): Promise<Directory> {
  const { session } = request;
  const files = await session.farm.catalog.languageOf(loaded.source).runtime.editorFiles(workshopFor(request, loaded));
  return directories.withDirectory(directories.empty(), loaded.source.code, files, NO_FILTER, { owner: "" });
}

function workshopFor(request: Request, loaded: LoadedModule): Workshop {
  const { session } = request;
  const { catalog, settings, platform } = session.farm;
  const { schema, types, fields } = catalog.extensionFor(
    loaded.dependencies.map((module) => ({ module, as: "module" })),
  );
  const own = realmFor(loaded, session);
  const realm = { ...own, module: `runtime:${own.module}` };
  session.grants.openRealm(realm);
  return {
    source: loaded.source,
    schema,
    added: { types, fields: fields.filter(({ type }) => type === "Query").map(({ field }) => field) },
    settings,
    from: (address) => fromImage(session, containers.scratch(platform), address),
    read: (file) => smallFile(request, file),
    bytesOf: (text) => request.bytesOf(text),
    shipped: (folder) => catalog.shipments.directoryOf(session, folder),
    volume: (key) => ({ realm, key, owner: "", sharing: "SHARED" }),
  };
}
