// Both times run from the CLI's start to its exit. The call shows progress, and lists the module's folder for changes.
import { makeModule, pushNodeImage, timeEcho, TRIVIAL } from "../modules.js";
import { alternate, timed } from "../timing.js";

export const about = "a cached `windrow call`, beside `windrow --version`";

export async function run(bench) {
  const farm = await bench.farm();
  const folder = await makeModule(bench, await pushNodeImage(bench), TRIVIAL);
  await timeEcho(farm, folder, "hello");
  const { ours, version } = await alternate(bench.rounds * 5, {
    ours: async () => (await timeEcho(farm, folder, "hello", 0)).ms,
    version: async () => (await timed(() => farm.cli(["--version"]))).ms,
  });
  const beside = "2 × `--version` + 100 ms";
  return { rows: [{ work: "A cached `windrow call`", ours, theirs: 2 * version + 100, beside, atMost: 1 }] };
}
