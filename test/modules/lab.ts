import { cpSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import Docker from "dockerode";
import { gitIn } from "../sources/git-servers.js";
import { IMAGE } from "../support/farm.js";
import { writeFiles } from "../support/folders.js";

export const FIXTURE = fileURLToPath(new URL("fixtures/lab", import.meta.url));

/** A git repository with the lab in `ci`. Its two dependencies have the same code and the same name. */
export function makeProject(farm) {
  const top = mkdtempSync(join(farm.folder, "project-"));
  gitIn(top, "init", "-q");
  cpSync(FIXTURE, join(top, "ci"), { recursive: true });
  cpSync(join(FIXTURE, "vault"), join(top, "ci/twin"), { recursive: true });
  writeFiles(top, { README: "first", NOTICE: "from the top", "ci/data/kept.txt": "", "ci/data/left.tmp": "" });
  return top;
}

/** An address of this machine that steps reach, on either runtime. */
export async function bridgeAddress() {
  return (await new Docker().getNetwork("bridge").inspect()).IPAM.Config[0].Gateway;
}

export function replaceIn(file, before, after) {
  writeFileSync(file, readFileSync(file, "utf8").replace(before, after));
}

/** The one leaf of an answer. */
function leafOf(data) {
  return data && typeof data === "object" && !Array.isArray(data) ? leafOf(Object.values(data)[0]) : data;
}

/** A session in `cwd` that serves a module and its dependencies. */
export async function serving(farm, cwd, reference, env = {}) {
  const session = await farm.session({ cwd, env: { WINDROW_PROJECT: "lab", ...env } });
  const { dag } = session;
  const request = (text) => dag.getGQLClient().request(text);
  if (reference) await dag.moduleSource(reference).asModule().serve({ includeDependencies: true });
  const base = JSON.stringify(await dag.container().from(IMAGE).id());
  const ask = async (text) => leafOf(await request(text));
  return {
    ...session,
    base,
    request,
    ask,
    lab: (selection) => ask(`{ lab { ${selection} } }`),
    vault: (selection, name = "vault") => ask(`{ ${name}(base: ${base}) { ${selection} } }`),
    /** The first error of a query that fails. */
    refusal: (text) =>
      request(text).then(
        () => Promise.reject(new Error("the query succeeded")),
        (error) => error.response.errors[0],
      ),
  };
}

export const idOf = async (value) => JSON.stringify(await value.id());
