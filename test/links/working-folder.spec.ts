import { duplexPair } from "node:stream";
import { directoryMember, fileMember, symlinkMember } from "#devkit";
import { WorkingFolder } from "#engine";
import { collect } from "#files";
import { NO_FILTER } from "#pipeline";
import { openRuntime } from "#runtime";
import { walk } from "#snapshot";
import { FolderSurvey } from "../../libs/steps/src/folder-survey.js";
import { withWorkingFolder } from "../../libs/steps/src/working-folder.js";
import { Rig } from "../runtime/rig.js";
import { QUICK_RUNTIME, until } from "../support/farm.js";

describe.each([...new Set([QUICK_RUNTIME, "docker"])])("a working folder on the %s runtime", (kind) => {
  const rig = new Rig((options) => openRuntime(kind, options));
  let folder, running, finish, disk;

  beforeAll(async () => {
    let onConnection;
    const links = { offerHandler: async (handler) => void (onConnection = handler) };
    const { snapshots } = rig;
    folder = new WorkingFolder({
      links,
      snapshots,
      signal: new AbortController().signal,
      root: { snapshots, retain() {} },
    });
    const dial = async () => {
      const [near, far] = duplexPair();
      onConnection(far);
      return near.once("close", () => far.destroy());
    };
    const runtime = { newVolumeFolder: async () => (disk = await rig.runtime.newVolumeFolder()) };
    await new Promise((started, failed) => {
      const call = withWorkingFolder({}, { runtime, snapshots, dial }, {}, async (mount) => {
        running = await rig.start("echo up; sleep 600", { mounts: [mount], cwd: "/scratch" });
        await new Promise((resolve) => started((finish = () => (resolve(), call))));
        await running.stop();
      });
      call.catch(failed);
    });
  });

  /** Runs a script as the function. */
  async function sh(script) {
    let output = "";
    const sink = (chunk) => void (output += chunk);
    const command = { args: ["sh", "-ec", script], stdout: sink, stderr: sink };
    expect([await running.process.exec(command, new AbortController().signal), output]).toEqual([0, output]);
    return output;
  }

  async function filesOf(value) {
    const textOf = async ({ type, bytes, target }) =>
      type === "file" ? String(await collect(rig.snapshots.read(bytes))) : (target ?? "/");
    const nodes = [...walk(await rig.snapshots.tree((await value).tree.snapshot))];
    return Object.fromEntries(await Promise.all(nodes.map(async ([path, node]) => [path, await textOf(node)])));
  }
  const directory = (path, filter?) => filesOf(folder.directory(path, { ...NO_FILTER, ...filter }));
  const exportFile = async (path, allowParentDirPath = false) =>
    folder.exportFile({
      path,
      name: "n",
      allowParentDirPath,
      snapshot: await rig.add([], [fileMember("file", "new")]),
    });

  it("starts empty, and is read as it is now", async () => {
    expect(await directory(".")).toEqual({});
    await sh(`mkdir -p a/b; cd a; printf 1 > b/x; ln b/x y; ln -s /etc/passwd out; mkfifo pipe; touch z.log
      echo '*.log' > .gitignore; ln -s /scratch/a/b ../near`);
    const all = { ".gitignore": "*.log\n", b: "/", "b/x": "1", out: "/etc/passwd", y: "1", "z.log": "" };
    expect(await directory("a")).toEqual(all);
    expect(await directory("/scratch/a", { exclude: [".*", "b", "out"], gitignore: true })).toEqual({ y: "1" });
    expect(await directory("a", { include: ["b/x"] })).toEqual({ b: "/", "b/x": "1" });
    await sh("printf 2 > a/y");
    expect(await directory("near")).toEqual({ x: "2" });
    expect(await filesOf(folder.file("./near/x"))).toEqual({ x: "2" });
    await expect(folder.file("a")).rejects.toThrow("not a regular file");
    await expect(directory("a/y")).rejects.toThrow("not a directory");
    await expect(directory("absent")).rejects.toThrow("no such file");
  });

  it("takes exports, merged or wiped, and writes through no symlink", async () => {
    await sh("mkdir -p out/kept out/file /tmp/aside; touch out/kept/old out/dir; ln -s /tmp/aside out/link");
    const members = ["kept", "dir", "link"].flatMap((name) => [directoryMember(name), fileMember(`${name}/new`, "")]);
    const snapshot = await rig.add(
      [],
      [...members, fileMember("file", "1", { mode: 0o750, uid: 7 }), symlinkMember("s", "file")],
    );
    const listed = async () => (await sh("cd out; find . /tmp/aside ! -type d | cut -c3- | sort | xargs")).trim();
    expect(await folder.exportDirectory({ path: "out", wipe: false, snapshot })).toBe("/scratch/out");
    expect(await listed()).toBe("dir/new file kept/new kept/old link/new s");
    expect(await sh("stat -c '%a %u' out/file; cat out/s")).toBe("750 0\n1");
    await folder.exportDirectory({ path: "/scratch/out", wipe: true, snapshot });
    expect(await listed()).toBe("dir/new file kept/new link/new s");
    expect(await folder.exportDirectory({ path: ".", wipe: false, snapshot })).toBe("/scratch");

    const paths = await Promise.all([exportFile("deep/er/f"), exportFile("out", true), exportFile("out/s")]);
    expect(paths).toEqual(["/scratch/deep/er/f", "/scratch/out/n", "/scratch/out/s"]);
    expect(await sh("cat deep/er/f out/n out/s out/file file")).toBe("newnewnew11");
    await expect(exportFile("out")).rejects.toThrow("is a directory");
    await expect(exportFile("out/file/beneath")).rejects.toThrow("not a directory");
    await expect(folder.exportDirectory({ path: "out/file", snapshot })).rejects.toThrow("it is a file");
  });

  it("refuses every path that leads outside", async () => {
    await sh("ln -s /etc absolute; ln -s .. relative");
    for (const path of ["..", "../etc/passwd", "/etc", "/scratchy", "absolute", "relative/etc"]) {
      const uses = [
        directory(path),
        folder.file(path),
        exportFile(path),
        folder.exportDirectory({ path, snapshot: [] }),
      ];
      const refusal = `workdir path "${path}" escapes workdir`;
      await Promise.all(uses.map((use) => expect(use).rejects.toThrow(refusal)));
    }
  });

  it("reads no file that has taken a listed one's place", async () => {
    await sh("mkdir listed other; echo listed > listed/f");
    await disk.list(true);
    await sh("echo other > other/f");
    const read = [];
    const reading = FolderSurvey.with(disk, async (survey) => {
      await sh("rm -r listed; ln -s other listed");
      for await (const { body } of survey.read([survey.find("listed/f").path])) read.push(await collect(body));
      return survey.find("listed/f").path;
    });
    expect([await reading, read.map(String)]).toEqual(["other/f", ["other\n"]]);
  });

  it("is removed when the call ends", async () => {
    await finish();
    await until(async () => (await disk.list(false).catch(() => undefined)) === undefined);
  });
});
