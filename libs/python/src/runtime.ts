import { posix } from "node:path";
import { type ModuleRuntime, pascalCase, type Workshop } from "#modules";
import { containerExec, containerFiles } from "#pipeline";
import { bindingsOf } from "./bindings.js";
import { environmentOf } from "./environment.js";
import { runtimeVersion } from "./guest.js";
import { type Order, SDK_FOLDER, SOURCE, VENV } from "./layout.js";
import { type Project, readProject } from "./project.js";
import { packageName } from "./template.js";

/** Unbuffered, and with no file in the working folder importable. */
const PYTHON = [`${VENV}/bin/python`, "-I", "-u", "-m"];

export const pythonRuntime: ModuleRuntime = {
  revision: (settings) => `${String(settings.runtimeImagePython)} ${runtimeVersion()}`,

  async program(workshop) {
    const project = await readProject(workshop);
    const environment = await environmentOf(workshop, project);
    const holding = containerFiles.withMountedDirectory(environment, SOURCE, workshop.source.files, "", false);
    const stdin = await workshop.bytesOf(JSON.stringify(orderFor(workshop, project)));
    return {
      container: containerExec.run(holding, [...PYTHON, "windrow_guest.prepare"], { stdin, noNetwork: true }),
      args: [...PYTHON, "windrow_guest"],
    };
  },

  async editorFiles(workshop) {
    // The module's own packages are left out, so that a lock file that needs mending does not stand in the way.
    const { project, tool, pinnedVersion } = await readProject(workshop);
    const environment = await environmentOf(workshop, {
      project: { ...project, dependencies: [], dynamic: [] },
      tool: { ...tool, poetry: { dependencies: {} } },
      pinnedVersion,
    });
    const stdin = await workshop.bytesOf(bindingsOf(workshop));
    const args = [...PYTHON, "windrow_guest.editor", posix.join(SOURCE, SDK_FOLDER)];
    return containerFiles.directory(containerExec.run(environment, args, { stdin, noNetwork: true }), SOURCE);
  },
};

function orderFor(workshop: Workshop, { project, tool }: Project): Order {
  const { originalName, root, code } = workshop.source;
  const backend = tool.uv["build-backend"];
  const entryPoint = project["entry-points"]["dagger.mod"]?.main_object ?? "";
  const ofProject = (project.name ?? tool.poetry.name)?.toLowerCase().replace(/[-_.]+/g, "_");
  const usual = [backend["module-name"] ?? [], ofProject ?? [], packageName(originalName), "main"].flat();
  const folders = [backend["module-root"] ?? "src", "."].map((folder) =>
    posix.resolve(posix.join(SOURCE, code, folder)),
  );
  return {
    name: originalName,
    mainObject: pascalCase(originalName),
    root: posix.resolve(posix.join(SOURCE, root)),
    folders: [...new Set(folders)],
    packages: entryPoint ? [entryPoint.replace(/:.*/s, "").trim()] : [...new Set(usual)],
    entryPoint,
    requiresPython: project["requires-python"],
    bindings: bindingsOf(workshop),
  };
}
