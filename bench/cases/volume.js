// The files hold random text. A tarball's copy is one packing and one unpacking, so ours is one publishing and one
// fetching: a whole step, container included, that reads the 10 files that another worker has just changed, and then
// changes them itself. Its worker has the volume as it was before. A second row adds the other worker's step, and so
// holds two publishings. The tarball is packed by `tar | zstd` from a folder with the same files and unpacked into an
// empty one, on the same disk, with no container and no network.
//
// The workers reach the store only through the gateway, so all that the gateway writes, to files and to sockets, is an
// upper bound on the bytes moved.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { poll } from "#local";
import { figure } from "../report.js";
import { alternate, median, timed } from "../timing.js";
import { fresh } from "../work.js";

export const about = "A volume of 20,000 files with 10 changed, used next on another worker, beside a zstd tarball";

const FILE_BYTES = 10_000;
const FILES_PER_FOLDER = 200;
const CHANGED = 10;

const shell = (script, cwd) => promisify(execFile)("sh", ["-ec", script], { cwd });

export async function run(bench) {
  const farm = await bench.farm({ workers: 0 });
  const [gateway] = farm.gateways;
  const remote = { WINDROW_STORE: undefined, WINDROW_URL: gateway.url, WINDROW_TOKEN: farm.token, WINDROW_SLOTS: "1" };
  await Promise.all(["one", "two"].map((name) => farm.addWorker(name, remote)));

  const folders = bench.scaled(100);
  const files = folders * FILES_PER_FOLDER;
  const write = (count) =>
    `base64 -w ${FILE_BYTES - 1} /dev/urandom | ` +
    `awk '{ name = (NR % ${folders} + 1) "/" NR; print > name; close(name) } NR == ${count} { exit }'`;
  const fill = `mkdir -p $(seq ${folders}); ${write(files)}`;
  const changed = Array.from({ length: CHANGED }, (_, at) => `${((at + 1) % folders) + 1}/${at + 1}`);
  const check = `cat ${changed.join(" ")} | md5sum`;

  const folder = await mkdtemp(join(bench.folder, "volume-"));
  await shell(`mkdir from; cd from; ${fill}`, folder);
  await handOver(bench, farm, `${fill}; ${check}`, check);
  const handOvers = [];
  const { ours, theirs } = await alternate(bench.rounds, {
    ours: async () => {
      handOvers.push(await handOver(bench, farm, `${write(CHANGED)}; ${check}`, `${check}; ${write(CHANGED)}`));
      return handOvers.at(-1).secondMs;
    },
    theirs: async () => {
      const to = await mkdtemp(join(folder, "to-"));
      const copy = "tar -c -C ../from . | zstd -q -o all.tar.zst; zstd -dc all.tar.zst | tar -x";
      return (await timed(() => shell(copy, to))).ms;
    },
  });
  await rm(folder, { recursive: true });

  const typical = (name) => median(handOvers.slice(1).map((sample) => sample[name]));
  const beside = "A zstd tarball's copy";
  const work = `Get ${CHANGED} changed files of a volume's ${figure(files)} from another worker, and change them`;
  const size = (files * FILE_BYTES) / 1e6;
  return {
    rows: [
      { work, ours, theirs, beside, atMost: 0.2 },
      { work: "The same with the step before it", ours: typical("ms"), theirs, beside, atMost: 0.2 },
      {
        work: "The bytes that both steps move",
        unit: "MB",
        ours: typical("bytes") / 1e6,
        theirs: size,
        beside: "The volume",
        atMost: 0.01,
      },
    ],
  };
}

/** Runs one script in the volume, and then another on the other worker. Both have to print the same. */
async function handOver(bench, farm, first, second, tries = 5) {
  const { dag, job, close } = await farm.session();
  const written = async () =>
    Number(/^wchar: (\d+)/m.exec(await readFile(`/proc/${farm.gateways[0].pid}/io`, "utf8"))[1]);
  // The job's history lags, so its last running step may still be the one that has just answered.
  const isIdling = async () =>
    (await job()).steps.some(({ name, state }) => name === "exec sleep 3600" && state === "RUNNING");
  const step = async (container) => {
    const before = await written();
    const { ms, value } = await timed(() => container.stdout());
    return { ms, value, bytes: (await written()) - before };
  };
  try {
    const base = await dag
      .container()
      .from(bench.image)
      .withMountedCache("/v", dag.cacheVolume("bench"))
      .withWorkdir("/v")
      .sync();
    const running = (script) => base.withExec(["sh", "-ec", `: ${fresh()}; ${script}`]);
    const writer = running(first);
    const writing = await step(writer);

    // A command that idles where the volume was last used makes the next go elsewhere. On a busy machine it may miss.
    writer
      .withoutMount("/v")
      .withExec(["sleep", "3600"])
      .sync()
      .catch(() => undefined);
    assert(await poll(isIdling, 60_000), "the idle command never started");
    const [wrote, idles] = (await job()).steps.slice(-2);
    if (wrote.worker !== idles.worker) {
      assert(tries > 1, "the idle command keeps going to the other worker");
      return await close().then(() => handOver(bench, farm, first, second, tries - 1));
    }
    const reading = await step(running(second));
    const used = async () => (await job()).steps.filter(({ kind, state }) => kind === "exec" && state === "DONE");
    await poll(async () => (await used()).length === 2, 60_000);
    assert.equal(new Set((await used()).map(({ worker }) => worker)).size, 2, "both steps ran on one worker");
    assert.equal(reading.value, writing.value, "the second worker read other contents");
    return { ms: writing.ms + reading.ms, secondMs: reading.ms, bytes: writing.bytes + reading.bytes };
  } finally {
    await close();
  }
}
