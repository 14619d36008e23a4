import { statfsSync } from "node:fs";
import { join } from "node:path";
import { mountSmallDisk, workerNamed } from "#devkit";
import { shell, stdoutOf, stepsNamed } from "../farm/queries.js";
import { unique, until } from "../support/farm.js";

export function describeFullDisks(farm, stop) {
  test("a full store fails a step after three tries with that cause, and nothing of it is cached", async () => {
    const step = stop({ open: true });
    const query = shell(`${step.command} >/run; head -c 12000000 /dev/urandom >/large`, "cat /run; wc -c </large");
    // This hides the blobs that were there, so the image is pulled again.
    const disk = await mountSmallDisk(join(farm.store, "v1"), 8);
    try {
      await farm.api("mutation { pruneCache(all: true) { bytes } }");
      await expect(stdoutOf(farm, query)).rejects.toThrow(/could not be stored: ENOSPC: no space left on device/);
      expect(step.runs).toBe(3);
      await disk.resize(64);
      expect(await stdoutOf(farm, query)).toBe("run 4\n12000000\n");
    } finally {
      await disk.remove();
    }
  });

  test("a step that fills its worker's disk has no result there, even if it ignores that, and runs on another", async () => {
    const [blockers, step] = [stop(), stop({ open: true })];
    const blocked = Promise.all([1, 2, 3, 4, 5, 6].map((at) => stdoutOf(farm, shell(`${blockers.command} # ${at}`))));
    const folder = join(farm.folder, "cramped");
    const disk = await mountSmallDisk(folder, 48);
    try {
      await Promise.all([blockers.reached(6), farm.addWorker("cramped")]);
      const output = stdoutOf(farm, shell(`head -c 64000000 /dev/zero >/large; ${step.command}; wc -c </large`));
      await until(() => workerNamed(farm, "cramped").output().includes("the worker's disk was full"));
      await until(() => statfsSync(folder).bavail > 10_000, "room on the disk again");
      // Though only the cramped worker is idle, the step waits for another. That one goes on with smaller steps.
      expect(await stdoutOf(farm, shell(`echo small # ${unique()}`))).toBe("small\n");
      blockers.open();
      expect(await output).toBe("run 2\n64000000\n");
      expect((await stepsNamed(farm, step.name))[0].worker).toMatch(/^worker-/);
      await blocked;
    } finally {
      await workerNamed(farm, "cramped").stop();
      await disk.remove();
    }
  });
}
