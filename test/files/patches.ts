import { readFileSync } from "node:fs";
import { join } from "node:path";
import { sh } from "../api/api.js";

const change = (name, from, to) => `--- a/${name}\n+++ b/${name}\n@@ -1 +1 @@\n-${from}\n+${to}\n`;

/** The fields. What patches mean is in git-apply.spec.ts. */
export function patchCases(api, folderWith) {
  it("patches a subdirectory, and keeps a file's mode", async () => {
    const base = api.dag.directory().withNewFile("sub/f", "old\n", { permissions: 0o600 }).directory("sub");
    const patched = base.withPatch(change("f", "old", "new"));
    expect([await patched.file("f").contents(), await patched.stat("f").permissions()]).toEqual(["new\n", 0o600]);
    expect(await base.withPatch("").digest()).toBe(await base.digest());
  });

  it("takes a patch that is not UTF-8 from a file", async () => {
    const latin1 = (text) => Buffer.from(text, "latin1");
    const folder = folderWith({ "old/f": latin1("é\n"), patch: latin1(change("f", "é", "ü")) });
    const host = api.dag.host().directory(folder);
    const patched = host.directory("old").withPatchFile(api.dag.host().file(join(folder, "patch")));
    const target = folderWith();
    await patched.export(target);
    expect(readFileSync(join(target, "f"))).toEqual(latin1("ü\n"));
  });

  it("names the file and the hunk that do not apply", async () => {
    const patched = api.tree({ a: "1\n", b: "2\n" }).withPatch(change("a", 1, 3) + change("b", 1, 3));
    await expect(patched.sync()).rejects.toThrow("b: patch does not apply: hunk 1 (@@ -1 +1 @@) does not match");
  });

  it("streams a new file that is larger than any it would hold", async () => {
    const size = 130 << 20;
    const header = String.raw`--- /dev/null\n+++ b/large\n@@ -0,0 +1 @@\n+`;
    const patch = sh(api.base, `(printf -- '${header}'; head -c ${size - 1} /dev/zero; echo) >/patch`).file("/patch");
    const patched = api.dag.directory().withPatchFile(patch);
    expect(await patched.file("large").size()).toBe(size);
    await expect(patched.withPatch(change("large", "a", "b")).sync()).rejects.toThrow("can have at most");
  });
}
