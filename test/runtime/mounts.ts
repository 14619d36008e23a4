import { directoryMember, fileMember, symlinkMember } from "#devkit";
import { InputError, MOUNTED_FILE, type Snapshot } from "#pipeline";
import type { RunMount } from "#runtime";
import type { Rig } from "./rig.js";

export function describeMounts(rig: Rig) {
  describe("mounts", () => {
    let folder: Snapshot;
    let file: Snapshot;
    const directoryAt = (target: string, snapshot = folder, readOnly = false): RunMount => ({
      kind: "directory",
      target,
      snapshot,
      readOnly,
    });
    const fileAt = (target: string, readOnly = false): RunMount => ({ kind: "file", target, snapshot: file, readOnly });
    const secretAt = (target: string, plaintext = Buffer.from("hush")): RunMount => ({
      kind: "secret",
      target,
      plaintext,
      uid: 1000,
      gid: 50,
      mode: 0o440,
    });

    beforeAll(async () => {
      const lower = await rig.add(
        [],
        [
          directoryMember("", { uid: 1000, gid: 50, mode: 0o775 }),
          directoryMember("sub"),
          fileMember("sub/kept", "kept\n"),
          fileMember("gone", "gone\n"),
          fileMember("old", "old\n"),
        ],
      );
      folder = await rig.add(lower, [fileMember(".wh.gone", "")]);
      file = await rig.add([], [fileMember(MOUNTED_FILE.slice(1), "one\n", { mode: 0o640, uid: 1000 })]);
    });

    it("give a folder's changes to that folder alone", async () => {
      const script = "stat -c '%u:%g %a' .; ls; cat sub/kept; rm old; echo new > sub/new";
      const result = await rig.ok(script, { mounts: [directoryAt("/a/b, c:d")], cwd: "/a/b, c:d" });
      expect(result.stdout).toBe("1000:50 775\nold\nsub\nkept\n");
      expect(result.root).toEqual(rig.image);
      const changed = result.mounts["/a/b, c:d"];
      expect((await rig.pathsAdded(folder, changed)).sort()).toEqual([".wh.old", "sub", "sub/new"]);
      const mounts = [directoryAt("/new", changed), directoryAt("/old")];
      const next = await rig.ok("ls /new; cat /new/sub/new /old/old", { mounts });
      expect(next.stdout).toBe("sub\nnew\nold\n");
      expect(next.mounts).toEqual({ "/new": changed, "/old": folder });
    });

    it("may be empty", async () => {
      const mounts = [directoryAt("/out", []), directoryAt("/none", [], true)];
      const result = await rig.ok("find /out /none -mindepth 1; echo x > /out/x", { mounts });
      expect(result.stdout).toBe("");
      expect(await rig.read(result.mounts["/out"], "/x")).toBe("x\n");
    });

    it("give a file's changes to that file alone", async () => {
      const mounts = [fileAt("/etc/one"), fileAt("/etc/passwd")];
      const result = await rig.ok("stat -c '%u %a' /etc/one; cat /etc/passwd; echo two >> /etc/one", { mounts });
      expect(result.stdout).toBe("1000 640\none\n");
      expect(await rig.read(result.mounts["/etc/one"], MOUNTED_FILE)).toBe("one\ntwo\n");
      expect(result.mounts["/etc/passwd"]).toEqual(file);
      expect(result.root).toEqual(rig.image);
    });

    it("refuse writes when they are read-only", async () => {
      const mounts = [directoryAt("/folder", folder, true), fileAt("/file", true), fileAt("/folder/deep/file", true)];
      const result = await rig.run("cat /folder/deep/file; touch /folder/x || tee /file", { mounts });
      expect(result.stdout).toBe("one\n");
      expect(result.stderr.match(/Read-only file system/g)).toHaveLength(2);
      expect(result.mounts).toEqual({});
    });

    it("hold temporary files up to their size, and let them run", async () => {
      const mounts: RunMount[] = [{ kind: "temp", target: "/scratch", size: 1 << 20 }];
      const script = "cd /scratch; echo 'echo ran' > s; chmod +x s; ./s; head -c 2000000 /dev/zero > big";
      const result = await rig.run(script, { mounts, uid: 1000, gid: 1000 });
      expect(result).toMatchObject({ stdout: "ran\n", exitCode: 1, root: rig.image });
      expect(await rig.ok("df -k /scratch", { mounts })).toMatchObject({ stdout: expect.stringMatching(/ 1024 +0 /) });
    });

    it("hold a secret in memory, read-only, with its owner and mode", async () => {
      const plaintext = Buffer.from([0, 255, 10, 39, 10]);
      const script = "cd /run/secrets; stat -c '%u:%g %a' key; stat -fc %T key; cat key; ! tee key 2>/dev/null";
      const result = await rig.ok(script, { mounts: [secretAt("/run/secrets/key", plaintext)] });
      expect(result.bytes).toEqual(Buffer.concat([Buffer.from("1000:50 440\ntmpfs\n"), plaintext]));
      expect(result.root).toEqual(rig.image);
    });

    it("nest, and leave no stub in each other", async () => {
      const mounts: RunMount[] = [
        directoryAt("/src"),
        directoryAt("/src/x/inner"),
        { kind: "temp", target: "/src/sub/tmp" },
        secretAt("/src/sub/tmp/key"),
        secretAt("/src/x/inner/key"),
      ];
      const result = await rig.ok("cat /src/sub/tmp/key; touch /src/x/inner/made /src/sub/tmp/lost", { mounts });
      expect(result.stdout).toBe("hush");
      expect(result.root).toEqual(rig.image);
      expect(result.mounts["/src"]).toEqual(folder);
      expect(await rig.pathsAdded(folder, result.mounts["/src/x/inner"])).toEqual(["made"]);
    });

    it("keep a stub folder that the command wrote in", async () => {
      const result = await rig.ok("touch /a/beside", { mounts: [directoryAt("/a/b/c")] });
      expect(await rig.pathsAdded(rig.image, result.root)).toEqual(["a", "a/beside"]);
    });

    it("hide what the root has there, and follow its symlinks", async () => {
      const root = await rig.add(rig.image, [
        directoryMember("real"),
        directoryMember("real/src"),
        fileMember("real/src/hidden", "x"),
        symlinkMember("link", "/real"),
      ]);
      const mounts = [directoryAt("/link/src"), secretAt("/link/keys/key")];
      const result = await rig.ok("ls /real/src; cat /real/keys/key", { root, mounts });
      expect(result).toMatchObject({ stdout: "old\nsub\nhush", root });
      expect(result.mounts).toEqual({ "/link/src": folder });
    });

    it("make a missing working folder in the mount that holds it", async () => {
      const result = await rig.ok("pwd", { mounts: [directoryAt("/src")], cwd: "/src/build" });
      expect(result).toMatchObject({ stdout: "/src/build\n", root: rig.image });
      expect(await rig.pathsAdded(folder, result.mounts["/src"])).toEqual(["build"]);
    });

    it.each([
      ["a folder on a file", () => directoryAt("/etc/passwd")],
      ["a file on a folder", () => fileAt("/home")],
      ["anything beneath a file", () => secretAt("/etc/passwd/key")],
    ])("refuse %s", async (_, mount) => {
      await expect(rig.run("true", { mounts: [mount()] })).rejects.toThrow(InputError);
    });
  });
}
