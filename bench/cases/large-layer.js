// A step writes one file of random bytes. Both times are ours, from the SDK's call until the layer is in the shared
// store. Then a second worker fetches and reads the large layer, untimed, so that the peaks cover both directions.
import { execFileSync } from "node:child_process";
import { memoryRows, peakMemory } from "../processes.js";
import { figure } from "../report.js";
import { onWindrow } from "../sides.js";
import { alternate, timed } from "../timing.js";
import { fresh } from "../work.js";

export const about = "A layer of 2 GB beside one of 200 MB, and the memory that it takes";

export async function run(bench) {
  const farm = await bench.farm({ workers: 1 });
  const megabytes = bench.scaled(200);
  let large;
  await onWindrow(bench, farm, layerOf(megabytes));
  const write = (layer) => {
    // No run waits for the disk to take what the one before it wrote.
    execFileSync("sync");
    return onWindrow(bench, farm, layer);
  };
  const sides = {
    theirs: () => write(layerOf(megabytes)),
    ours: () => write((large = layerOf(10 * megabytes))),
  };
  const times = await alternate(bench.fewRounds, sides, { warmUps: 0 });
  const plain = { theirs: () => writeTwice(bench, megabytes), ours: () => writeTwice(bench, 10 * megabytes) };
  const disk = await alternate(bench.fewRounds, plain, { warmUps: 0 });

  const [writer] = farm.workers;
  const writerPeak = peakMemory(writer);
  await writer.stop();
  const reader = await farm.addWorker("reader");
  await onWindrow(bench, farm, { ...large, commands: [...large.commands, "cat /data | wc -c"], cached: 1 });

  const [work, beside] = [`A layer of ${figure(10 * megabytes)} MB`, `a layer of ${megabytes} MB`];
  const peaks = memoryRows(farm.gateways.map(peakMemory), [writerPeak, peakMemory(reader)]);
  return {
    rows: [
      { work, ...times, beside, atMost: 12 },
      ...peaks,
      { work: "The same bytes with dd and cp", ...disk, beside: `${megabytes} MB` },
    ],
  };
}

/** How the machine itself scales: a step's bytes reach the disk once in its files, and once in its pack. */
async function writeTwice({ folder }, megabytes) {
  const shell = (script) => execFileSync("sh", ["-ec", script], { cwd: folder });
  shell("sync");
  const { ms } = await timed(() =>
    shell(`dd if=/dev/urandom of=one bs=1000000 count=${megabytes} status=none; cp --reflink=never one two`),
  );
  shell("rm one two");
  return ms;
}

function layerOf(megabytes) {
  const command = `: ${fresh()}; dd if=/dev/urandom of=/data bs=1000000 count=${megabytes} && stat -c %s /data`;
  return { commands: [command], output: String(megabytes * 1e6), executed: 1 };
}
