import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { directoryMember, symlinkMember } from "#devkit";
import { InfrastructureError, InputError } from "#pipeline";
import type { RunMount } from "#runtime";
import { inProc, processes } from "./proc.js";
import { firstOutput, isRunning, type Rig } from "./rig.js";

/** What the native runtime sees to by itself, with either OCI runtime. */
export function describeConfinement(rig: Rig) {
  describe("a native step", () => {
    it("can make a device's node, but open only the harmless ones", async () => {
      // Major 240 is kept for local experiments, and has no driver.
      const script = "cd /dev; mknod c c 240 0; mknod b b 240 0; mknod z c 1 5; head -c 1 z | wc -c; cat c b";
      const result = await rig.run(script);
      expect(result.stdout).toBe("1\n");
      expect(result.stderr.match(/not permitted/g)).toHaveLength(2);
    });

    it("is out of memory when it fills a temporary mount, and keeps what it wrote elsewhere", async () => {
      const on = await rig.open("cramped", { limits: { pids: 64, memoryMb: 24 } });
      const mounts: RunMount[] = [{ kind: "temp", target: "/temp" }];
      const result = await rig.run("echo kept > /file; exec head -c 100000000 /dev/zero > /temp/zeros", { on, mounts });
      expect(result).toMatchObject({ exitCode: 137, outOfMemory: true });
      expect(await rig.ok("cat /file", { on, root: result.root })).toMatchObject({
        stdout: "kept\n",
        outOfMemory: false,
      });
      await rig.close(on);
    });

    it("leaves its secrets in no file of the worker's", async () => {
      const word = randomUUID();
      const mounts: RunMount[] = [
        { kind: "secret", target: "/key", plaintext: Buffer.from(word), uid: 0, gid: 0, mode: 0o400 },
      ];
      const holders: string[] = [];
      const on = await rig.open("secretive");
      const stdout = () => {
        for (const file of readdirSync(join(rig.folder, "secretive"), { recursive: true, withFileTypes: true })) {
          const path = join(file.parentPath, file.name);
          if (file.isFile() && statSync(path).size < 1e5 && readFileSync(path).includes(word)) holders.push(path);
        }
      };
      const result = await rig.ok("cat /key", { on, mounts, env: ["PATH=/bin", `KEY=${word}`], stdout });
      expect({ holders, root: result.root }).toEqual({ holders: [], root: rig.image });
      await rig.close(on);
    });

    it("is refused a variable with a NUL byte, by its name alone", async () => {
      const running = rig.run("true", { env: ["KEY=hu\0sh"] });
      await expect(running).rejects.toEqual(new InputError("the value of KEY contains a NUL byte"));
    });

    it("is refused a missing working folder in a read-only mount", async () => {
      const mounts: RunMount[] = [{ kind: "directory", target: "/src", snapshot: [], readOnly: true }];
      await expect(rig.run("true", { mounts, cwd: "/src/build" })).rejects.toThrow(InputError);
    });

    it("gets its name files where the image has symlinks, and leaves those as they are", async () => {
      const root = await rig.add(rig.image, [directoryMember("run"), symlinkMember("etc/resolv.conf", "../run/a/b")]);
      const result = await rig.ok("cat /etc/resolv.conf; ls /run", { root });
      expect(result).toMatchObject({ stdout: expect.stringMatching(/^nameserver /), root });
    });

    it("fails as the farm's fault when the OCI runtime is killed under it", async () => {
      const word = randomUUID();
      const { stdout, written } = firstOutput();
      const running = rig.run(["/bin/sh", "-c", `echo up; sleep 600; : ${word}`], { stdout, init: false });
      await written;
      const first = processes().find(
        (pid) => inProc(pid, "cmdline").includes(word) && /^NSpid:.*\s1$/m.test(inProc(pid, "status")),
      );
      process.kill(Number(/^PPid:\s+(\d+)/m.exec(inProc(first, "status"))[1]), "SIGKILL");
      await expect(running).rejects.toThrow(InfrastructureError);
      expect(await isRunning(word)).toBe(false);
      expect((await rig.ok("echo again")).stdout).toBe("again\n");
    });
  });
}
