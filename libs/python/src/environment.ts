import { posix } from "node:path";
import { stringify } from "smol-toml";
import type { Workshop } from "#modules";
import {
  type Container,
  containerExec,
  containerFiles,
  containers,
  directories,
  type Directory,
  InputError,
  NO_FILTER,
} from "#pipeline";
import { GUEST_FOLDER } from "./guest.js";
import { imageOf } from "./image.js";
import { GUEST, PACKAGE_CACHE, SDK_PACKAGE, SOURCE, UV, VENV } from "./layout.js";
import type { Project } from "./project.js";

/** test/clients/python/requirements.txt and libs/python/requirements.txt fetch the same versions for the tests. */
const SDK_VERSION = "0.21.11";
const UV_VERSION = "0.13.15";

/** Keys of [tool.uv] about the module's own build, its extras or its groups, none of which the step's manifest has. */
const NOT_FOR_INSTALL = ["build-backend", "conflicts", "default-groups", "dependency-groups", "managed", "package"];

const USUAL_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/**
 * The image, with the SDK and the module's packages in a virtual environment. The step sees no source file, so a change
 * of source keeps its result. Modules that need the SDK alone share one step.
 */
export async function environmentOf(workshop: Workshop, project: Project): Promise<Container> {
  const { settings, source } = workshop;
  const index = settings.pythonIndex as string | undefined;
  const [image, guest] = await Promise.all([
    workshop.from(imageOf(project, String(settings.runtimeImagePython))),
    workshop.shipped(GUEST_FOLDER),
  ]);
  const base = containers.withConfig(image, { user: "" });
  const isOwn = project.lock !== undefined || dependenciesOf(project).length > 0;
  const code = isOwn ? source.code : "/";
  const manifest = await workshop.bytesOf(installManifest(project, index));
  const given = isOwn ? inputsOf(workshop, project) : directories.empty();
  const inputs = directories.withNewFile(given, posix.join(code, "pyproject.toml"), manifest, { owner: "" });

  let step = containers.withConfig(base, { workdir: posix.join(SOURCE, code) });
  step = containerFiles.withMountedDirectory(step, SOURCE, inputs, "", false);
  step = containerFiles.withMountedDirectory(step, GUEST, guest, "", true);
  step = containerFiles.withMountedDirectory(step, UV, uvFor(base, project, index), "", true);
  step = isOwn
    ? containerFiles.withMountedCache(step, PACKAGE_CACHE, workshop.volume("packages"))
    : containerFiles.withMountedTemp(step, PACKAGE_CACHE, undefined);
  step = containers.withEnvVariable(onPath(step, `${UV}/bin`), "UV_CACHE_DIR", PACKAGE_CACHE);
  step = containerExec.run(step, [
    "python3",
    "-I",
    `${GUEST}/windrow_guest/install.py`,
    `${SDK_PACKAGE}==${SDK_VERSION}`,
  ]);

  const installed = containerFiles.withRootfs(base, containerFiles.rootfs(step));
  return containers.withEnvVariable(onPath(installed, `${VENV}/bin`), "VIRTUAL_ENV", VENV);
}

function uvFor(base: Container, project: Project, index: string | undefined): Directory {
  const from = index
    ? ["--index-url", index, ...(index.startsWith("http:") ? ["--trusted-host", new URL(index).host] : [])]
    : [];
  const quiet = ["--quiet", "--disable-pip-version-check", "--no-cache-dir", "--no-compile"];
  const wanted = `uv==${project.tool.dagger["uv-version"] ?? UV_VERSION}`;
  const asRoot = containers.withEnvVariable(base, "PIP_ROOT_USER_ACTION", "ignore");
  const step = containerExec.run(asRoot, [
    "python3",
    "-m",
    "pip",
    "install",
    ...quiet,
    ...from,
    "--target",
    UV,
    wanted,
  ]);
  return containerFiles.directory(step, UV);
}

/** The lock file, uv's settings, and the packages that are folders or files of the module's. */
function inputsOf({ source }: Workshop, project: Project): Directory {
  const { lock } = project;
  const local = Object.values(sourcesOf(project)).flatMap((each) => each.flatMap(({ path }) => path ?? []));
  const include = ["uv.toml", ...(lock ? [lock] : []), ...local].map(
    (path) =>
      posix
        .join(source.code, path)
        .slice(1)
        .replace(/[\\*?[!]/g, "\\$&") || "*",
  );
  return directories.withDirectory(directories.empty(), "/", source.files, { ...NO_FILTER, include }, { owner: "" });
}

/** Of pyproject.toml, what decides which packages are installed. The module itself is imported in place, not built. */
export function installManifest(given: Project, index: string | undefined): string {
  const { project, tool, lock } = given;
  const { uv } = tool;
  const hasDefault = uv.index.some((each) => each.default) || "index-url" in uv;
  return stringify({
    project: {
      name: (lock === "uv.lock" && project.name) || "windrow-module",
      version: "0",
      dependencies: dependenciesOf(given),
    },
    tool: {
      uv: {
        ...Object.fromEntries(Object.entries(uv).filter(([key]) => !NOT_FOR_INSTALL.includes(key))),
        sources: sourcesOf(given),
        index: [...uv.index, ...(index && !hasDefault ? [{ url: index, default: true }] : [])],
      },
    },
  });
}

function dependenciesOf({ project, tool, lock }: Project): string[] {
  const ofPoetry = Object.keys(withoutSdk(tool.poetry.dependencies)).filter((name) => name !== "python");
  if (!lock && (project.dynamic.includes("dependencies") || ofPoetry.length > 0)) {
    throw new InputError(
      "pyproject.toml: list the module's packages as dependencies in [project], or add a requirements.lock",
    );
  }
  return project.dependencies.filter((each) => !isSdk(each));
}

/** Less those that apply only to an extra or a group. */
function sourcesOf({ tool }: Project): Record<string, { path?: string }[]> {
  const sources = Object.entries(withoutSdk(tool.uv.sources)).map(
    ([name, each]) => [name, [each].flat().filter(({ extra, group }) => !extra && !group)] as const,
  );
  return Object.fromEntries(sources.filter(([, each]) => each.length > 0));
}

function withoutSdk<T>(byName: Readonly<Record<string, T>>): Record<string, T> {
  return Object.fromEntries(Object.entries(byName).filter(([name]) => !isSdk(name)));
}

function isSdk(requirement: string): boolean {
  return /^\s*dagger[-_.]+io(?![\w.-])/i.test(requirement);
}

function onPath(container: Container, folder: string): Container {
  const path = container.config.env.find(([name]) => name === "PATH")?.[1] ?? USUAL_PATH;
  return containers.withEnvVariable(container, "PATH", `${folder}:${path}`);
}
