// The files hold random text. Ours runs until their layer is hashed, compressed and in the shared store. BuildKit's is
// the whole `docker build`, CLI included, which exports the layer uncompressed to the daemon's own store. The second row
// spares BuildKit that export, which leaves it a result that only its own cache can use.
import { onBuildKit, onWindrow } from "../sides.js";
import { alternate } from "../timing.js";
import { figure } from "../report.js";
import { fresh } from "../work.js";

export const about = "A step that writes 20,000 files, 200 MB, then one that reads them, beside BuildKit";

const FILE_BYTES = 10_000;
const FILES_PER_FOLDER = 200;

/** One side pays for what the other left to write back, and single runs differ by half. */
const ROUNDS_FACTOR = 3;

export async function run(bench) {
  const farm = await bench.farm();
  const folders = bench.scaled(100);
  const files = folders * FILES_PER_FOLDER;
  // One process writes them all, each a line of text, so that the time is not that of starting 20,000 programs.
  const lines = `base64 -w ${FILE_BYTES - 1} /dev/urandom`;
  const write = `awk '{ name = "/data/" (NR % ${folders} + 1) "/" NR; print > name; close(name) } NR == ${files} { exit }'`;
  const steps = () => ({
    commands: [
      `: ${fresh()}; mkdir /data && cd /data && mkdir $(seq ${folders}) && ${lines} | ${write}`,
      "echo $(find /data -type f | wc -l) $(find /data -type f | xargs cat | wc -c)",
    ],
    output: `${files} ${files * FILE_BYTES}`,
    executed: 2,
  });
  const { ours, theirs, unexported } = await alternate(ROUNDS_FACTOR * bench.rounds, {
    ours: () => onWindrow(bench, farm, steps()),
    theirs: () => onBuildKit(bench, steps()),
    unexported: () => onBuildKit(bench, steps(), { exported: false }),
  });
  const work = `Write ${figure(files)} files, ${figure((files * FILE_BYTES) / 1e6)} MB, then read them`;
  return {
    rows: [
      { work, ours, theirs, beside: "BuildKit, host network", atMost: 1 },
      { work: "The same", ours, theirs: unexported, beside: "BuildKit, exporting nothing" },
    ],
  };
}
