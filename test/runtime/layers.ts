import { execFileSync } from "node:child_process";
import { chmodSync, existsSync, lstatSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join, posix } from "node:path";
import fc from "fast-check";
import { collect, type Entry, readTar, writeTar } from "#files";
import type { Layer } from "#pipeline";
import { layerMembers } from "#snapshot";
import { LIST, parseListing } from "./listing.js";
import type { Rig } from "./rig.js";

const IS_ROOT = process.getuid() === 0;

/*
 * Overlayfs parts a lower file from its other names when it is changed, and has `mv` copy a lower folder. So a file is
 * changed in place only while it has one name, and folders move by copying.
 */
const PRELUDE = `
  set +e; umask 022; exec 2>/dev/null
  alone() { [ -e $1 ] && [ $(find . -inum $(stat -c %i $1) | wc -l) = 1 ]; }
  clear() { mkdir -p $(dirname $1) && rm -rf $1; }
`;

const path = fc.array(fc.constantFrom("a", "b", "é"), { minLength: 1, maxLength: 3 }).map((names) => names.join("/"));

const operation = fc
  .tuple(path, path, fc.nat(99))
  .chain(([p, q, n]) =>
    fc.constantFrom(
      `clear ${p} && echo ${n} > ${p}`,
      `clear ${p} && mkdir ${p}`,
      `clear ${p} && ln -s nowhere-${n} ${p}`,
      `clear ${p} && mkfifo ${p}`,
      `rm -rf ${p}`,
      `[ -f ${p} ] && alone ${p} && echo ${n} >> ${p}`,
      `alone ${p} && chmod ${["700", "4755", "1777"][n % 3]} ${p}`,
      `alone ${p} && ${IS_ROOT ? `chown ${n}:${n + 1}` : "touch"} ${p}`,
      `alone ${p} && setfattr -n user.k${n % 2} -v v${n} ${p}`,
      `alone ${p} && setfattr -x user.k${n % 2} ${p}`,
      `clear ${q} && echo ${n} > ${q} && clear ${p} && ln ${q} ${p}`,
      `[ -f ${p} ] && alone ${p} && clear ${q} && ln ${p} ${q}`,
      `[ ! -d ${p} ] && alone ${p} && clear ${q} && mv ${p} ${q}`,
      `cp -a ${p} moving && rm -rf ${p} && clear ${q} && mv moving ${q}; rm -rf moving`,
    ),
  );

const steps = fc.array(fc.array(operation, { minLength: 8, maxLength: 20 }), { minLength: 3, maxLength: 4 });

export function describeLayers(rig: Rig, numRuns = 5) {
  it("gives random file operations, split over steps and workers, the effect they have on a plain folder", async () => {
    const workers = [rig.runtime, await rig.open("layers")];
    const property = fc.asyncProperty(steps, async (scripts) => {
      const [plain, unpacked] = ["plain-", "unpacked-"].map((name) => mkdtempSync(join(rig.folder, name)));
      chmodSync(plain, 0o755);
      mkdirSync(join(unpacked, "work"), { mode: 0o755 });
      let root = rig.image;
      for (const [at, operations] of scripts.entries()) {
        const script = [PRELUDE, ...operations, "true"].join("\n");
        const result = await rig.ok(script, { root, cwd: "/work", on: workers[at % 2] });
        for (const layer of result.root.slice(root.length)) await unpackBySpecification(rig, layer, unpacked);
        root = result.root;
        onHost(script, plain);
        expect(listOnHost(join(unpacked, "work"))).toEqual(listOnHost(plain));
      }
      const found = await rig.ok(LIST, { root, cwd: "/work", on: workers[scripts.length % 2] });
      expect(parseListing(found.bytes)).toEqual(listOnHost(plain));
    });
    await fc.assert(property, { seed: 20_260_321, numRuns, endOnFailure: true });
    await rig.close(workers[1]);
  });
}

function onHost(script: string, cwd: string): Buffer {
  return execFileSync("busybox", ["sh", "-c", script], { cwd, env: { PATH: process.env.PATH } });
}

function listOnHost(folder: string): string[] {
  const us = ` ${process.getuid()}:${process.getgid()} `;
  return parseListing(onHost(LIST, folder)).map((line) => line.replace(us, " 0:0 "));
}

/** Checks a layer's archive against the OCI image specification, and applies it by those rules with GNU tar. */
async function unpackBySpecification(rig: Rig, layer: Layer, folder: string) {
  const archive = await collect(writeTar(layerMembers(rig.snapshots, layer, "oci")));
  const seen = new Map<string, Entry>();
  for await (const { entry } of readTar([archive])) {
    const { dir, base } = posix.parse(entry.path);
    expect(seen.has(entry.path)).toBe(false);
    if (dir !== "") expect(seen.get(dir)?.type).toBe("directory");
    if (entry.type === "hardlink") expect(seen.get(entry.target)?.type).toMatch(/^(file|fifo|symlink)$/);
    expect(entry.type).not.toBe("character");
    expect(Object.keys(entry.xattrs ?? {}).join()).not.toContain("overlay");
    seen.set(entry.path, entry);

    const existing = join(folder, dir, base.replace(/^\.wh\./, ""));
    const below = existsSync(join(folder, dir)) ? lstatSync(existing, { throwIfNoEntry: false }) : undefined;
    if (base.startsWith(".wh.")) {
      expect(entry).toMatchObject({ type: "file", size: 0 });
      expect(below).toBeDefined();
    }
    if (entry.type !== "directory" || !below?.isDirectory()) rmSync(existing, { recursive: true, force: true });
    // A folder over a folder keeps what is in it, and has its attributes replaced.
    else onHost("setfattr -x user.k0 . 2>/dev/null; setfattr -x user.k1 . 2>/dev/null; true", existing);
  }
  const flags = ["-xp", "--numeric-owner", "--xattrs", "--xattrs-include=*", "--exclude=.wh.*"];
  execFileSync("tar", flags, { cwd: folder, input: archive, stdio: "pipe" });
}
