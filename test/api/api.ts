import { IMAGE, QUICK_RUNTIME, useFarm } from "../support/farm.js";

/** A command whose output tells one run from another. */
export const RANDOM = "cat /proc/sys/kernel/random/uuid";

export const sh = (container, script, options?) => container.withExec(["sh", "-c", script], options);

/** A farm with one open session: `dag` is its client, and `base` the busybox image. */
export function useApi(options = {}) {
  const farm = useFarm({ runtime: QUICK_RUNTIME, workers: 1, ...options });
  const api = {
    farm,
    /** Gives `work` a session of its own, and gives its result with the finished job. */
    async inSession(work, sessionOptions?) {
      const { dag, close } = await farm.session(sessionOptions);
      const result = await work({ dag, base: dag.container().from(IMAGE) });
      return { result, job: await close() };
    },
    /** A Directory with these texts at these paths. */
    tree: (files) =>
      Object.entries(files).reduce((sofar, [path, text]) => sofar.withNewFile(path, text), api.dag.directory()),
    /** Every path in a Directory, as a command sees it. */
    async pathsIn(directory) {
      const mounted = api.base.withMountedDirectory("/seen", directory);
      return (await sh(mounted, "cd /seen; find . -mindepth 1 | cut -c3- | sort").stdout()).split("\n").slice(0, -1);
    },
  };
  beforeAll(async () => {
    api.session = await farm.session();
    api.dag = api.session.dag;
    api.base = api.dag.container().from(IMAGE);
  });
  return api;
}

/** The error that a call fails with. */
export function failureOf(call) {
  return call.then(
    () => Promise.reject(new Error("the call succeeded")),
    (error) => error,
  );
}

/** A list of variables or labels, as an object. */
export async function pairsOf(list) {
  return Object.fromEntries(await Promise.all((await list).map((each) => Promise.all([each.name(), each.value()]))));
}
