import { startBalancer } from "#devkit";
import { ended, exec, execsOf, onImage, shell, submit, waiting } from "../farm/queries.js";
import { unique, until } from "../support/farm.js";
import { detailsOf, run } from "./rig.js";

const LINE = `${"0123456789".repeat(100)}!\n`;
const SIZE = 68_000_000;
const printing = (size) => onImage(exec(`: ${unique()}; yes ${LINE.trim()} | head -c ${size}`), "exitCode");
const textAt = (offset, length) =>
  LINE.repeat(length / LINE.length + 2)
    .slice(offset % LINE.length)
    .slice(0, length);

export function describeLogRanges({ farm, stop }) {
  const ask = async (job, fields) =>
    (await farm.api(`{ job(id: "${job.id}") { step(id: "${execsOf(job)[0].id}") { ${fields} } } }`, {}, 1)).job.step;
  const range = async (job, given) => (await ask(job, `log(${given}) { text offset nextOffset size complete }`)).log;

  describe("a step's log", () => {
    it("is read anywhere in more than 64 MiB, but not all in one answer", async () => {
      const job = await run(farm, printing(SIZE));
      for (const offset of [0, (50 << 20) - 1000, SIZE - 3000]) {
        const wanted = { text: textAt(offset, 3000), offset, nextOffset: offset + 3000, size: SIZE, complete: true };
        expect(await range(job, `offset: ${offset}, limit: 3000`)).toEqual(wanted);
      }
      expect(await range(job, "offset: -10")).toMatchObject({ text: textAt(SIZE - 10, 10), nextOffset: SIZE });
      expect(await range(job, `offset: ${2 * SIZE}`)).toMatchObject({ text: "", offset: SIZE });
      await expect(range(job, "limit: 3")).rejects.toThrow("limit must be from 4 to 4194304");
      await expect(range(job, "offset: 0.5")).rejects.toThrow("offset must be a whole number");
      const many = Array.from({ length: 9 }, (_, at) => `a${at}: log(offset: -1, limit: 4194304) { size }`);
      await expect(ask(job, many.join(" "))).rejects.toThrow("at most 32 MiB");
    });

    it("is printed whole by the CLI, though every other connection is cut", async () => {
      const { id } = await run(farm, printing(9_000_000));
      const balancer = await startBalancer(() => (balancer.connections % 2 ? [farm.gateways[0].url] : []));
      const [whole, none] = await Promise.all([
        farm.cli(["logs", id, "--step", "yes 0123"], { env: { WINDROW_URL: balancer.url } }),
        farm.cli(["logs", id, "--step", "absent"]),
      ]);
      expect([whole.code, whole.stdout === textAt(0, 9_000_000)]).toEqual([0, true]);
      expect(none.stderr).toContain(`no steps of job ${id} match "absent"`);
    });

    it("grows while the step runs, and is there for a hit and for a failure", async () => {
      const step = stop();
      const query = shell(`echo été; ${step.command}`);
      const id = await submit(farm, query);
      await waiting(farm, step.name, 1);
      const job = await detailsOf(farm, id);
      await until(async () => (await range(job, "offset: 0")).size > 0);
      expect(await range(job, "offset: 0")).toEqual({
        text: "été\n",
        offset: 0,
        nextOffset: 6,
        size: 6,
        complete: false,
      });
      step.open();
      await ended(farm, id);
      expect(await range(job, "offset: 6")).toMatchObject({ text: "run 1\n", complete: true });
      expect(await range(await run(farm, query), "limit: 4")).toMatchObject({ text: "ét", nextOffset: 3 });
      expect((await range(await run(farm, shell("seq 9000; false")), "offset: -5")).text).toBe("9000\n");
    });
  });
}
