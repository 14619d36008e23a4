import { posix } from "node:path";
import type { ModuleRuntime, Workshop } from "#modules";
import { type Container, containerExec, containerFiles, containers, type Directory } from "#pipeline";
import { bindingsOf } from "./bindings.js";
import { editorFiles } from "./editor.js";
import { kitFolder, kitVersion } from "./kit.js";
import { KIT, KIT_COMPILER, MAIN, type Order, SOURCE } from "./layout.js";
import { imageOf, readManifest } from "./manifest.js";
import { installedPackages } from "./packages.js";

/** The compiler is done before optimizing its code or collecting its garbage would pay. This halves its time. */
const SHORT_RUN = ["--no-opt", "--min-semi-space-size=64"];

export const typescriptRuntime: ModuleRuntime = {
  revision: (settings) => `${String(settings.runtimeImageTypescript)} ${kitVersion()}`,

  async program(workshop) {
    const { source } = workshop;
    const code = posix.join(SOURCE, source.code);
    const [manifest, kit] = await Promise.all([readManifest(workshop), shippedKit(workshop)]);
    const image = await workshop.from(imageOf(manifest, String(workshop.settings.runtimeImageTypescript)));
    const base = mount(containers.withConfig(image, { user: "" }), KIT, kit);
    const packages = await installedPackages(workshop, base, manifest);
    const holding = (files: Directory): Container => {
      const container = containerFiles.withMountedDirectory(base, SOURCE, files, "", false);
      return packages ? mount(container, posix.join(code, "node_modules"), packages) : container;
    };

    const order: Order = {
      name: source.originalName,
      root: posix.resolve(posix.join(SOURCE, source.root)),
      code: posix.resolve(code),
      bindings: bindingsOf(workshop),
    };
    const compiled = containerExec.run(holding(source.files), ["node", ...SHORT_RUN, posix.join(KIT, KIT_COMPILER)], {
      stdin: await workshop.bytesOf(JSON.stringify(order)),
      noNetwork: true,
    });
    return {
      container: holding(containerFiles.directory(compiled, SOURCE)),
      args: ["node", "--enable-source-maps", posix.join(code, MAIN)],
    };
  },

  editorFiles: async (workshop) => editorFiles(workshop, await shippedKit(workshop)),
};

async function shippedKit(workshop: Workshop): Promise<Directory> {
  return workshop.shipped(await kitFolder());
}

function mount(container: Container, path: string, source: Directory): Container {
  return containerFiles.withMountedDirectory(container, path, source, "", true);
}
