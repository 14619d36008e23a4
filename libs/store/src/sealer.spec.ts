import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { scratchFolders } from "../../../test/support/folders.js";
import { keyInFolder } from "./farm-key.js";
import { Sealer } from "./sealer.js";

const newFolder = scratchFolders();
const sealer = new Sealer("k".repeat(32));
const other = new Sealer("l".repeat(32));

test("what is sealed opens again, and never looks the same twice", () =>
  fc.assert(
    fc.property(fc.string(), fc.jsonValue(), (purpose, value) => {
      const sealed = sealer.seal(purpose, value);
      expect(JSON.stringify(sealer.unseal(purpose, sealed))).toBe(JSON.stringify(value));
      expect(sealer.seal(purpose, value)).not.toBe(sealed);
    }),
    { seed: 1 },
  ));

test("another key or purpose, a changed byte or a cut opens nothing", () => {
  const sealed = sealer.seal("work", "plaintext");
  expect(() => other.unseal("work", sealed)).toThrow("WINDROW_SECRET_KEY");
  expect(() => sealer.unseal("value", sealed)).toThrow("does not open");
  const data = Buffer.from(sealed, "base64url");
  expect(data.includes("plaintext")).toBe(false);
  for (const at of data.keys()) {
    for (const bad of [data.subarray(0, at), Buffer.from(data).fill(data[at] ^ 1, at, at + 1)]) {
      expect(() => sealer.unseal("work", bad.toString("base64url"))).toThrow("does not open");
    }
  }
});

test("a fingerprint is pinned, and depends on the key and on where its parts divide", () => {
  expect(sealer.fingerprint("a", "b")).toBe("68541cb3a3cd7a0b24978e0088cebac1dc07cd2809f455aaf84d10bd7ec10947");
  expect([sealer.fingerprint("ab"), other.fingerprint("a", "b")]).not.toContain(sealer.fingerprint("a", "b"));
});

test("processes that start together agree on one private key", async () => {
  const folder = newFolder();
  const sealers = await Promise.all(
    Array.from({ length: 6 }, () => keyInFolder(folder).then((key) => new Sealer(key))),
  );
  expect(new Set(sealers.map((one) => one.fingerprint("a"))).size).toBe(1);
  expect(readdirSync(folder)).toEqual(["farm.key"]);
  expect(statSync(join(folder, "farm.key")).mode & 0o777).toBe(0o600);
});

test("a damaged key file is refused", () =>
  expect(keyInFolder(newFolder({ "farm.key": "" }))).rejects.toThrow("is damaged"));
