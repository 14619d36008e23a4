import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { IMAGE, unique, until } from "../support/farm.js";

/** A container with one volume at /v, which is its working directory. */
export function withVolume(dag, key, options = {}) {
  return dag.container().from(IMAGE).withMountedCache("/v", dag.cacheVolume(key, options)).withWorkdir("/v");
}

/** Runs a script that no other step has run, and gives its output. */
export async function sh(container, script) {
  return (await container.withExec(["sh", "-ec", `: ${unique()}; ${script}`]).stdout()).trim();
}

/**
 * Starts a step that runs `before` and then waits. `ready()` resolves once it waits, and gives its worker's name.
 * `finish()` lets it run `after`, and gives its output.
 */
export function start(session, container, before = ":", after = ":") {
  const token = unique();
  const script = `: ${token}; ${before}; : >/tmp/${token}; until [ -e /tmp/go ]; do sleep 0.05; done; ${after}`;
  const done = container.withExec(["sh", "-ec", script]).stdout();
  done.catch(() => undefined);
  const view = async () => (await session.job()).steps.find(({ name }) => name.includes(token));
  const step = {
    done,
    view,
    async ready() {
      await until(() => rootOf(token) !== undefined, `the step reached its gate after: ${before}`);
      await until(async () => (step.worker = (await view())?.worker));
      return step.worker;
    },
    isRunning: () => rootOf(token) !== undefined,
    /** Returns false if the step is not at its gate. */
    letThrough() {
      const root = rootOf(token);
      try {
        if (root) writeFileSync(`${root}/tmp/go`, "");
      } catch {
        // Its container has just ended.
        return false;
      }
      return root !== undefined;
    },
    async finish() {
      await until(step.letThrough);
      return (await done).trim();
    },
  };
  return step;
}

/** As `start`, and resolves once the step waits. */
export async function hold(...how) {
  const step = start(...how);
  await step.ready();
  return step;
}

/** The root of the container whose command has this token, once it has reached its gate. */
function rootOf(token) {
  const isOurs = (pid) => {
    try {
      return (
        readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(token) && existsSync(`/proc/${pid}/root/tmp/${token}`)
      );
    } catch {
      return false;
    }
  };
  const [pid] = readdirSync("/proc").filter((name) => /^\d+$/.test(name) && isOurs(name));
  return pid && `/proc/${pid}/root`;
}

export async function volumesOf(farm, key) {
  const { volumes } = await farm.api("{ volumes { id project module key scope owner source size lastUsedAt } }");
  return volumes.filter((volume) => volume.key === key);
}

/** One request outside any session, with the headers that name its project and scope. */
export async function queryIn(farm, { project, scope = "" }, query, variables) {
  const names = { "windrow-project": Buffer.from(project).toString("latin1"), "windrow-scope": scope };
  const headers = { ...names, authorization: `Bearer ${farm.token}`, "content-type": "application/json" };
  const body = JSON.stringify({ query, variables });
  return (await fetch(`${farm.gateways[0].url}/query`, { method: "POST", headers, body })).json();
}
