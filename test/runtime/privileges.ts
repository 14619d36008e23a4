import { readFileSync } from "node:fs";
import type { Rig } from "./rig.js";

export function describePrivileges(rig: Rig) {
  describe("a privileged step", () => {
    it("has the machine's capabilities and devices, and no filter or mask", async () => {
      const script = `awk '/^(CapEff|Seccomp):/ { print $2 }' /proc/self/status
        grep -cE ' /(proc/|sys sysfs ro)' /proc/mounts || :
        cd /sys/fs/cgroup; [ ! -d pids ] || cd pids; mkdir inner; rmdir inner
        mkdir /mnt; mount -t tmpfs tmpfs /mnt; touch /mnt/lost /kept; unshare -n true; : </dev/kmsg`;
      const result = await rig.ok(script, { privileged: true });
      const all = /^CapBnd:\s+(\w+)/m.exec(readFileSync("/proc/self/status", "utf8"))[1];
      const [held, ...rest] = result.stdout.split("\n");
      // Debian's Docker 20.10 knows only the first 38.
      const known = (mask: string) => BigInt.asUintN(38, BigInt(`0x${mask}`));
      expect([known(held), ...rest]).toEqual([known(all), "0", "0", ""]);
      expect((await rig.pathsAdded(rig.image, result.root)).sort()).toEqual(["kept", "mnt"]);
    });

    it("leaves its changes to the network to no later step", async () => {
      const spoil = "ip address add 127.9.9.9/32 dev lo; hostname spoilt";
      await rig.ok(spoil, { privileged: true });
      const later = await Promise.all(
        [false, true].map((privileged) => rig.ok("ip address; hostname", { privileged })),
      );
      for (const { stdout } of later) expect(stdout).not.toMatch(/127\.9\.9\.9|spoilt/);
    });

    it("shares them with a command beside it, and ends on a signal", async () => {
      const { process, ended } = await rig.start("echo up; exec sleep 600", { privileged: true });
      const command = { args: ["unshare", "-n", "true"], stdout() {}, stderr() {} };
      expect(await process.exec(command, new AbortController().signal)).toBe(0);
      await process.signal("TERM");
      expect((await ended).exitCode).toBe(143);
    });
  });
}
