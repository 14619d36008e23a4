// A step writes one file of random bytes. Both times are ours, from the SDK's call until the layer is in the shared
// store. Then a second worker fetches and reads the large layer, untimed, so that the peaks cover both directions.
//
// A round has one large layer and ten small ones, of which it takes the median. Both sides thus fill the same amount of
// page cache: in a virtual machine, memory that the guest has not used lately costs several times as much to write to,
// and a single small layer would get by without any.
import { execFileSync } from "node:child_process";
import { memoryRows, peakMemory } from "../processes.js";
import { figure } from "../report.js";
import { onWindrow } from "../sides.js";
import { alternate, median } from "../timing.js";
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
    theirs: () => medianOfTen(() => write(layerOf(megabytes))),
    ours: () => write((large = layerOf(10 * megabytes))),
  };
  const times = await alternate(bench.fewRounds, sides, { warmUps: 0 });

  const [writer] = farm.workers;
  const writerPeak = peakMemory(writer);
  await writer.stop();
  const reader = await farm.addWorker("reader");
  await onWindrow(bench, farm, { ...large, commands: [...large.commands, "cat /data | wc -c"], cached: 1 });

  const [work, beside] = [`A layer of ${figure(10 * megabytes)} MB`, `a layer of ${megabytes} MB`];
  const peaks = memoryRows(farm.gateways.map(peakMemory), [writerPeak, peakMemory(reader)]);
  return { rows: [{ work, ...times, beside, atMost: 12 }, ...peaks] };
}

async function medianOfTen(run) {
  const times = [];
  while (times.length < 10) times.push(await run());
  return median(times);
}

function layerOf(megabytes) {
  const command = `: ${fresh()}; dd if=/dev/urandom of=/data bs=1000000 count=${megabytes} && stat -c %s /data`;
  return { commands: [command], output: String(megabytes * 1e6), executed: 1 };
}
