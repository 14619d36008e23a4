import { once } from "node:events";
import { readlink } from "node:fs/promises";
import { type AddressInfo, createServer, type Socket } from "node:net";
import type { Rig } from "./rig.js";

const NAMESPACES = ["pid", "mnt", "ipc", "uts", "net"];
const PRINT_NAMESPACES = `for name in ${NAMESPACES.join(" ")}; do readlink /proc/self/ns/$name; done`;
const CAPABILITIES = "00000000a80405fb";

export function describeIsolation(rig: Rig) {
  describe("isolation", () => {
    it("leaves root Docker's default capabilities but NET_RAW, and other users none", async () => {
      const script = "awk '/^Cap(Eff|Bnd)/ { print $2 }' /proc/self/status";
      expect((await rig.ok(script)).stdout).toBe(`${CAPABILITIES}\n${CAPABILITIES}\n`);
      expect((await rig.ok(script, { uid: 1000 })).stdout).toBe(`0000000000000000\n${CAPABILITIES}\n`);
    });

    it("filters system calls", async () => {
      const result = await rig.run("grep Seccomp: /proc/self/status; unshare -U true");
      expect(result.stdout).toMatch(/Seccomp:\s+2/);
      expect(result.stderr).toMatch(/not permitted/);
    });

    it("masks the kernel's files, or mounts them read-only", async () => {
      const { stdout } = await rig.ok("cat /proc/mounts");
      expect(stdout).toMatch(/ \/proc\/sys proc ro,/);
      expect(stdout).toMatch(/ \/sys sysfs ro,/);
      const masked = "cat /proc/keys /proc/timer_list 2>/dev/null | wc -c; ls /sys/firmware 2>/dev/null | wc -l";
      expect((await rig.ok(masked)).stdout).toBe("0\n0\n");
    });

    it("gives steps that run at once their own namespaces, and a way out to the bridge", async () => {
      const gateway = (await rig.ok("ip route | awk '/^default/ { print $3 }'")).stdout.trim();
      const callers: Socket[] = [];
      // Nobody is answered until all have called, so the steps do overlap.
      const server = createServer({ allowHalfOpen: true }, (socket) => {
        if (callers.push(socket.resume()) === 3) for (const caller of callers) caller.end("hello\n");
      });
      await once(server.listen(0, gateway), "listening");
      try {
        const script = `nc ${gateway} ${(server.address() as AddressInfo).port} > /heard; ${PRINT_NAMESPACES}`;
        const results = await Promise.all([1, 2, 3].map(() => rig.ok(script)));
        for (const { root } of results) expect(await rig.read(root, "/heard")).toBe("hello\n");
        const ours = await Promise.all(NAMESPACES.map((name) => readlink(`/proc/self/ns/${name}`)));
        const all = [...ours, ...results.flatMap(({ stdout }) => stdout.trim().split("\n"))];
        expect(new Set(all).size).toBe(4 * NAMESPACES.length);
      } finally {
        server.close();
      }
    });

    it("gives each step name files that reach no layer and no later step", async () => {
      const script = "cat /etc/hosts /etc/resolv.conf; hostname -i; echo 127.0.0.9 planted 2>/dev/null >> /etc/hosts";
      const first = await rig.run(script);
      expect(first.stdout).toMatch(/127\.0\.0\.1\s+localhost[^]*nameserver [^]*\n[\d.]+\n$/);
      expect(first.root).toEqual(rig.image);
      expect((await rig.ok("cat /etc/hosts", { uid: 1000 })).stdout).not.toContain("planted");
    });

    it("shows a step nothing of the runtime in its root", async () => {
      const { stdout } = await rig.ok("ls -A /etc; ls -A / | grep -v ^lib");
      const expected = "group hostname hosts passwd resolv.conf bin dev etc home proc root sys tmp usr var";
      expect(stdout.trim().split("\n")).toEqual(expected.split(" "));
    });

    it("limits memory, processes and processor time", async () => {
      const on = await rig.open("limited", { limits: { memoryMb: 32, pids: 24, cpus: 0.5 } });
      const greedy = await rig.run(["dd", "if=/dev/zero", "of=/dev/null", "bs=200M", "count=1"], { on });
      expect(greedy).toMatchObject({ exitCode: 137, outOfMemory: true });
      const forking = await rig.run("for i in $(seq 40); do sleep 600 & done", { on });
      expect(forking.stderr).toMatch(/can't fork/);
      const quota =
        "cd /sys/fs/cgroup; cat cpu.max 2>/dev/null || echo $(cat cpu/cpu.cfs_quota_us cpu/cpu.cfs_period_us)";
      const [allowed, period] = (await rig.ok(quota, { on })).stdout.split(" ").map(Number);
      expect(allowed / period).toBe(0.5);
      await rig.close(on);
    });
  });
}
