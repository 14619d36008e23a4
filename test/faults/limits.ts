import { exec, onImage, shell, stdoutOf } from "../farm/queries.js";
import { until } from "../support/farm.js";
import { processesWith } from "./rig.js";

const MEMORY = "(it ran out of memory)";
const PROCESSES = "(it reached its limit on processes, which is WINDROW_STEP_PIDS)";

const failureIn = async (farm, query) => (await farm.query(query)).errors?.[0];

export function describeLimits(farm, stop) {
  test("a step that runs out of memory or forks without end fails alone, with that cause", async () => {
    const neighbour = stop();
    const output = stdoutOf(farm, shell(neighbour.command));
    await neighbour.reached();
    const tolerant = (script) => onImage(exec(script).replace(/\)$/, ", expect: ANY)"), "exitCode");
    const failures = await Promise.all(
      [
        shell("dd if=/dev/zero of=/dev/null bs=400M count=1"),
        shell("while :; do sleep 600 & done"),
        tolerant("while :; do sleep 601 & done"),
        // A shell ends at its first refused fork. This one then becomes a new one, and so never does.
        shell(
          `export S='trap "exec sh -c \\"\\$S\\"" EXIT; read -t 0.05 <>/tmp/f; while :; do sleep 600 & done'; mkfifo /tmp/f; exec sh -c "$S" 2>/dev/null`,
        ),
      ].map((query) => failureIn(farm, query)),
    );
    const causes = [MEMORY, PROCESSES, PROCESSES, `exit code: 137 ${PROCESSES}`];
    expect(failures.map((failure) => failure?.message)).toEqual(causes.map((cause) => expect.stringContaining(cause)));
    neighbour.open();
    expect([await output, neighbour.runs]).toEqual(["run 1\n", 1]);
  });
}

/** The worker keeps the time, and not its runtime. */
export function describeTimeLimit(farm, stop) {
  test("a step that passes its time limit is killed, once, and fails with that cause and its output", async () => {
    const [neighbours, late] = [stop(), stop()];
    const outputs = Promise.all([1, 2, 3, 4, 5, 6].map((at) => stdoutOf(farm, shell(`${neighbours.command} # ${at}`))));
    await neighbours.reached(6);
    let failure;
    // On an overloaded machine the time may be up before the command has started.
    for (let seconds = 2; late.runs === 0; seconds *= 4) {
      const strict = await farm.addWorker("strict", { WINDROW_STEP_TIMEOUT: `${seconds}s` });
      try {
        failure = await failureIn(farm, shell(`echo begun; ${late.command}`));
        await until(() => processesWith(late.name).length === 0);
      } finally {
        await strict.stop();
      }
      expect(failure.message).toContain(
        `the step passed its time limit of ${seconds} s, which is WINDROW_STEP_TIMEOUT`,
      );
    }
    expect([failure.extensions.exitCode, failure.extensions.stdout.trim(), late.runs]).toEqual([137, "begun", 1]);
    neighbours.open();
    expect([(await outputs).length, neighbours.runs]).toEqual([6, 6]);
  }, 300_000);
}
