import type { Socket } from "node:net";
import { PassThrough } from "node:stream";
import { fileMember } from "#devkit";
import { InputError } from "#pipeline";
import type { SocketMount } from "#runtime";
import { CALL, farEnd } from "./far-end.js";
import { programs, type Rig } from "./rig.js";

export function describeConnections(rig: Rig) {
  describe("a step's ways out", () => {
    const { leadingTo, summing } = farEnd();

    it("has ports on its loopback while it runs, which the next step has not", async () => {
      const refusing = () => Promise.reject(new Error("no session"));
      const loopback = [
        { port: 80, connect: summing },
        { port: 4000, connect: refusing },
      ];
      const script = "nc 127.0.0.1 4000 </dev/null >&2 || :; nc 127.0.0.1 80 </bin/busybox; md5sum </bin/busybox";
      for (const noNetwork of [false, false, true]) {
        const { stdout, root } = await rig.run(script, { loopback, noNetwork, uid: 1000 });
        const [sum, expected] = stdout.split("\n");
        expect({ sum, root }).toEqual({ sum: expected, root: rig.image });
      }
      expect((await rig.ok("netstat -ltn")).stdout).not.toMatch(/:(80|4000) /);
      await expect(rig.run("true", { loopback: [{ port: 0, connect: summing }] })).rejects.toThrow(InputError);
    });

    it("is held back by a far end that does not read, which is closed when the step is", async () => {
      let accept: (socket: Socket) => void;
      const accepted = new Promise<Socket>((resolve) => (accept = resolve));
      const loopback = [
        { port: 80, connect: leadingTo(accept) },
        { port: 81, connect: summing },
      ];
      // It goes on when its socket's queue is full, and has stayed so over a round trip on another connection.
      const queued = "netstat -tn | awk '/:80 +ESTABLISHED/ { print $3 }'";
      const script = `nc 127.0.0.1 80 </dev/zero &
        until before=$(${queued}); nc 127.0.0.1 81 </bin/busybox >/dev/null; [ "$before" -gt 0 -a "$before" = "$(${queued})" ]
        do :; done 2>/dev/null; echo stuck; sleep 600`;
      const running = await rig.start(script, { loopback });
      await running.stop();
      let count = 0;
      const far = (await accepted).on("data", (chunk) => (count += chunk.length));
      await new Promise((resolve) => far.once("end", resolve).once("error", resolve));
      far.destroy();
      expect(count).toBeLessThan(32 << 20);
    });

    it("is cut off beyond 1,024 connections at once", async () => {
      const root = await rig.add(rig.image, await programs("/usr/bin/perl"));
      const script = `for (0 .. 1024) { socket $s[$_], 2, 1, 0; connect $s[$_], pack "S n C4 x8", 2, 80, 127, 0, 0, 1 }
        sysread $s[-1], $_, 1`;
      let count = 0;
      const loopback = [{ port: 80, connect: async () => (count++, new PassThrough()) }];
      await rig.ok(["/bin/sh", "-c", 'ulimit -n 2048; exec perl -e "$0"', script], { root, loopback });
      expect(count).toBe(1024);
    });

    it("has a Unix socket for its owner alone, which leaves nothing in the layer", async () => {
      const root = await rig.add(rig.image, [...(await programs("/usr/bin/perl")), fileMember("call", CALL)]);
      const mounts: SocketMount[] = [{ kind: "socket", target: "/run/a/agent", uid: 1000, gid: 50, connect: summing }];
      const script = `stat -c '%F %u:%g %a' /run/a/agent; perl /call /run/a/agent </bin/busybox; md5sum </bin/busybox
        ! su nobody -s /bin/sh -c 'perl /call /run/a/agent' 2>&1`;
      const result = await rig.ok(script, { root, mounts });
      const [kind, sum, expected, stranger] = result.stdout.split("\n");
      expect([kind, sum, stranger]).toEqual(["socket 1000:50 600", expected, "Permission denied"]);
      expect(result.root).toEqual(root);
    });

    it("has loopback alone if it is to have no network", async () => {
      const script = "ip -o -4 address | awk '{ print $2 }'; ip route";
      expect((await rig.ok(script, { noNetwork: true })).stdout).toBe("lo\n");
      expect((await rig.ok(script)).stdout).toContain("default via");
    });

    it("can have a read-only folder beneath /dev", async () => {
      const snapshot = await rig.add([], [fileMember("script", "#!/bin/sh\necho ran\n", { mode: 0o755 })]);
      const mounts = [{ kind: "directory", target: "/dev/pipes", snapshot, readOnly: true }] as const;
      expect(await rig.ok("/dev/pipes/script", { mounts })).toMatchObject({ stdout: "ran\n", root: rig.image });
    });
  });
}
