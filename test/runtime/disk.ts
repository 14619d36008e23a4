import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import Docker from "dockerode";
import { fileMember } from "#devkit";
import { poll } from "#local";
import type { Snapshot } from "#pipeline";
import type { RunMount, Runtime } from "#runtime";
import { firstOutput, type Rig } from "./rig.js";

const LARGE = 8 << 20;

export function describeDisk(rig: Rig, kind: "docker" | "native") {
  describe("a worker's disk", () => {
    /** What a worker keeps for the image alone. */
    let floor: number;
    beforeAll(async () => {
      const on = await rig.open("disk-floor");
      await rig.ok("true", { on });
      floor = on.disk.usage().bytes;
      await rig.close(on);
    });

    const roomFor = (layers: number) => ({ diskBytes: floor + (layers + 0.5) * LARGE });
    const large = (base: Snapshot = []) => rig.add(base, [fileMember(`large-${base.length}`, randomBytes(LARGE))]);
    const mounted = (snapshot: Snapshot): RunMount[] => [{ kind: "directory", target: "/m", snapshot, readOnly: true }];

    /** A step's leases end when it has been cleared away, which may be after its answer. */
    async function fits({ disk }: Runtime) {
      expect(await poll(() => disk.usage().bytes <= disk.usage().budget, 60_000)).toBe(true);
    }
    async function pruneTo({ disk }: Runtime, bytes: number) {
      expect(await poll(() => disk.prune().then(() => disk.usage().bytes <= bytes), 60_000)).toBe(true);
    }

    /** Runs a step that reads a large file, and tells whether the worker had to fetch it. */
    async function fetches(on: Runtime, snapshot: Snapshot): Promise<boolean> {
      let fetched = 0;
      const snapshots = Object.create(rig.snapshots);
      snapshots.read = (bytes, ...rest) => ((fetched += bytes.size), rig.snapshots.read(bytes, ...rest));
      const step = snapshot.length > 1 ? { root: snapshot } : { mounts: mounted(snapshot), cwd: "/m" };
      expect((await rig.ok("cat large-* | wc -c", { on, snapshots, ...step })).stdout).toBe(`${LARGE}\n`);
      await fits(on);
      return fetched >= LARGE;
    }

    /** The bytes that are really there, without asking the ledger. */
    async function measure(worker: string): Promise<number> {
      const du = (path: string) => parseInt(execFileSync("du", ["-sk", path], { encoding: "utf8" })) * 1024;
      if (kind === "native") return du(join(rig.folder, worker, "native", "layers"));
      const [docker, id] = [new Docker(), await readFile(join(rig.folder, worker, "docker-id"), "utf8")];
      const images = await docker.listImages({ filters: { reference: [`windrow.local/${id}`] } });
      const layers = new Map<string, number>();
      for (const { Labels, Size } of images) {
        const own = JSON.parse(Labels["windrow.layers"] ?? "null") ?? [{ digest: "tools", size: Size }];
        for (const { digest, size } of own) layers.set(digest, size);
      }
      const { Mountpoint } = await docker.getVolume(`windrow-${id}-layers`).inspect();
      return [...layers.values()].reduce((sum, size) => sum + size, du(Mountpoint));
    }

    it("stays within its budget over a run of large steps", async () => {
      const on = await rig.open("disk-run", roomFor(2));
      for (let round = 0; round < 3; round++) {
        const { root } = await rig.ok(`head -c ${LARGE} /dev/urandom > made`, { on });
        await rig.ok("test -s /made -a -s /m/large-0", { on, root, mounts: mounted(await large()) });
        await fits(on);
        expect(await measure("disk-run")).toBeLessThanOrEqual(on.disk.usage().budget);
      }
      expect(await measure("disk-run")).toBeGreaterThan(2 * LARGE);
      await rig.close(on);
    });

    it("evicts the least recently used, fetches that again, and keeps the order over a restart", async () => {
      const [a, b, c] = [await large(rig.image), await large(), await large(rig.image)];
      let on = await rig.open("disk-order", roomFor(2));
      const fetched = [];
      for (const snapshot of [a, b, a, c, a, b, a]) fetched.push(await fetches(on, snapshot));
      expect(fetched).toEqual([true, true, false, true, false, true, false]);

      const before = on.disk.usage();
      await rig.close(on);
      on = await rig.open("disk-order", roomFor(2));
      expect(on.disk.usage()).toEqual(before);
      expect([await fetches(on, c), await fetches(on, a), await fetches(on, b)]).toEqual([true, false, true]);
      await rig.close(on);
    });

    it("measures what it finds without a ledger, and meets a smaller budget at the start", async () => {
      let on = await rig.open("disk-lost");
      for (const snapshot of [await large(rig.image), await large()]) await fetches(on, snapshot);
      const { bytes } = on.disk.usage();
      await rig.close(on);
      await rm(join(rig.folder, "disk-lost", kind === "native" ? "native/ledger.json" : "docker-ledger.json"));
      on = await rig.open("disk-lost");
      expect(Math.abs(on.disk.usage().bytes - bytes)).toBeLessThan(LARGE / 2);
      await rig.close(on);
      on = await rig.open("disk-lost", roomFor(0));
      await fits(on);
      expect(await measure("disk-lost")).toBeLessThanOrEqual(on.disk.usage().budget);
      await rig.close(on);
    });

    it("prunes all but what a running step uses, and nothing of another worker's", async () => {
      const [root, mount, idle] = [await large(rig.image), await large(), await large(rig.image)];
      const on = await rig.open("disk-busy");
      const [empty, others] = [on.disk.usage().bytes, await measure("disk-floor")];
      await fetches(on, idle);
      const [{ stdout, written }, gate] = [firstOutput(), firstOutput()];
      async function* stdin() {
        yield Buffer.from(await gate.written);
      }
      const script = `echo started; read go; [ $(cat /large-* /m/large-* | wc -c) = ${2 * LARGE} ]`;
      const running = rig.ok(script, { on, root, mounts: mounted(mount), stdout, stdin: stdin() });
      await written;
      await pruneTo(on, roomFor(2).diskBytes);
      expect(await measure("disk-busy")).toBeGreaterThan(2 * LARGE);
      gate.stdout(Buffer.from("go\n"));
      await running;

      await pruneTo(on, empty);
      expect(await measure("disk-busy")).toBeLessThan(empty + (1 << 20));
      expect(await measure("disk-floor")).toBe(others);
      await rig.close(on);
    });

    it("runs steps side by side while their layers are evicted at every chance", async () => {
      const on = await rig.open("disk-none", { diskBytes: 1 });
      const mounts = mounted(await rig.add([], [fileMember("count", "0")]));
      const chain = async (name: string) => {
        let root = rig.image;
        for (let at = 0; at < 3; at++) ({ root } = await rig.ok(`cat /m/count >> ${name}`, { on, root, mounts }));
        return rig.read(root, name);
      };
      expect(await Promise.all(["a", "b", "c"].map(chain))).toEqual(["000", "000", "000"]);
      await rig.close(on);
    });
  });
}
