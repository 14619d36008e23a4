import { rm } from "node:fs/promises";
import { join, posix } from "node:path";
import { type Api, type Field, select, text } from "#calls";
import type { ConfigFile } from "./config-file.js";
import { templateOf } from "./languages.js";
import { ignoreGenerated } from "./scaffold.js";

/** Loads the module's dependencies, and writes what an editor needs. The module's own code need not compile. */
export async function refreshEditorFiles(api: Api, { folder, config }: ConfigFile): Promise<void> {
  const source: Field = ["moduleSource", { refString: text(folder) }];
  const root = await select<string>(api, [source, ["sourceRootSubpath"]]);
  if (config.sdk === "") return;
  const template = templateOf(config.sdk);
  const inContext: Field = ["directory", { path: text(posix.join(root, config.source)) }];
  const id = await select<string>(api, [source, ["generatedContextDirectory"], inContext, ["sync"]]);
  const made: Field = ["loadDirectoryFromID", { id: ["DirectoryID!", id] }];
  const code = join(folder, config.source);
  // What is made afresh replaces all that was there. What is only installed, such as packages, stays.
  for (const path of template.generated) {
    const isMade = await select<boolean>(api, [made, ["exists", { path: text(path) }]]);
    if (isMade) await rm(join(code, path), { recursive: true, force: true });
  }
  await select(api, [made, ["export", { path: text(code) }]]);
  ignoreGenerated(code, template);
}
