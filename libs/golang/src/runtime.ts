import type { ModuleRuntime, Workshop } from "#modules";
import {
  type Container,
  containerExec,
  containerFiles,
  containers,
  digestOf,
  directories,
  type Directory,
} from "#pipeline";
import { kitFolder, kitVersion } from "./kit.js";
import { CACHE, GENERATOR, KIT, OUTPUT, PROGRAM, SOURCE, TOOLS } from "./layout.js";
import { orderFor } from "./order.js";

/** With `-trimpath`, a compiled package is the same wherever its source lay. */
const GO_ENV = { GOFLAGS: "-trimpath -buildvcs=false", GOTOOLCHAIN: "local", CGO_ENABLED: "0", GOBIN: TOOLS };

export const goRuntime: ModuleRuntime = {
  revision: (settings) => `${String(settings.runtimeImageGo)} ${kitVersion()}`,

  async program(workshop) {
    const image = await imageOf(workshop);
    const built = await generate(workshop, image, ["build", PROGRAM]);
    return { container: containerFiles.withMountedDirectory(image, OUTPUT, built, "", true), args: [PROGRAM] };
  },

  editorFiles: async (workshop) => generate(workshop, await imageOf(workshop), ["edit", OUTPUT]),
};

async function imageOf(workshop: Workshop): Promise<Container> {
  return containers.withConfig(await workshop.from(String(workshop.settings.runtimeImageGo)), { user: "" });
}

/** Runs the generator on the module's source, and gives its output. */
async function generate(workshop: Workshop, image: Container, args: readonly string[]): Promise<Directory> {
  const [tools, stdin] = await Promise.all([
    withGenerator(workshop, image),
    workshop.bytesOf(JSON.stringify(orderFor(workshop))),
  ]);
  // The volume holds links to the downloads in `tools`, so it serves only with the same ones.
  const volume = workshop.volume(`go ${digestOf(`${image.imageRef} ${kitVersion()}`)}`);
  let container = containerFiles.withMountedCache(tools, CACHE, volume);
  container = containerFiles.withMountedDirectory(container, SOURCE, workshop.source.files, "", false);
  container = containerFiles.withMountedDirectory(container, OUTPUT, directories.empty(), "", false);
  return containerFiles.directory(containerExec.run(container, [GENERATOR, ...args], { stdin }), OUTPUT);
}

/** One step for all modules. It leaves the client behind too, downloaded and compiled. */
async function withGenerator(workshop: Workshop, image: Container): Promise<Container> {
  const { goProxy, goSumdb, goNosumdb } = workshop.settings as Record<string, string | undefined>;
  let container = containers.withConfig(image, { workdir: KIT });
  for (const [name, value] of Object.entries({ ...GO_ENV, GOPROXY: goProxy, GOSUMDB: goSumdb, GONOSUMDB: goNosumdb })) {
    if (value !== undefined) container = containers.withEnvVariable(container, name, value);
  }
  container = containerFiles.withMountedDirectory(container, KIT, await workshop.shipped(kitFolder()), "", true);
  // `go build -o` would skip the packages that are not programs, and those are what imports the client.
  return containerExec.run(container, ["go", "install", "-ldflags=-s -w", "./..."]);
}
