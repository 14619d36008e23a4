import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startUp } from "#devkit";
import { freePort } from "#local";
import { DEFAULT_TEAM, digestOf } from "#pipeline";
import { compress, withPack } from "#snapshot";
import { FolderStore, openS3Store } from "#store";
import { prefixFor } from "../../libs/snapshot/src/pack-format.js";
import { Farm, IMAGE, unique } from "../support/farm.js";
import { readFiles, scratchFolders } from "../support/folders.js";
import { useS3 } from "../support/s3.js";
import { spoilInBucket, spoilInFolder } from "./spoil.js";

const s3 = useS3();
const newFolder = scratchFolders();

describe.each(["a folder", "S3"])("a worker and a client that reach %s only through signed URLs", (backEnd) => {
  const isS3 = backEnd === "S3";
  const farm = new Farm({ gateways: 0, workers: 0, runtime: "native" });
  const key = unique();
  let store;

  beforeAll(async () => {
    await farm.start();
    const { url } = await farm.addGateway(isS3 ? s3.env("remote") : { WINDROW_SECRET_KEY: key });
    const credential = isS3 ? { WINDROW_TOKEN: farm.token } : { WINDROW_SECRET_KEY: key };
    await farm.addWorker("remote", {
      WINDROW_STORE: undefined,
      WINDROW_URL: `http://127.0.0.1:${await freePort()}, ${url}`,
      ...credential,
    });
    store = isS3 ? await openS3Store(s3.place("remote")) : new FolderStore(farm.store);
  });
  afterAll(() => farm.stop());

  it("upload, build and export, and build again what is damaged", async () => {
    const files = { "a/large": randomBytes(1 << 20).toString("hex"), tiny: "1", empty: "", link: "-> tiny" };
    const cwd = newFolder();
    const { dag } = await farm.session({ cwd });
    const built = dag
      .container()
      .from(IMAGE)
      .withMountedDirectory("/src", dag.host().directory(newFolder(files)))
      .withExec(["sh", "-c", "cp -a /src /out && seq 500000 > /out/numbers"])
      .directory("/out");
    await built.export("first");
    const numbers = Array.from({ length: 500_000 }, (_, at) => `${at + 1}\n`).join("");
    const summary = (folder) => digestOf(JSON.stringify(Object.entries(folder).sort()));
    expect(summary(readFiles(join(cwd, "first")))).toBe(summary({ ...files, numbers }));
    expect(await farm.metric("windrow_upload_bytes_total")).toBe((2 << 20) + 1);

    const all = [];
    for await (const batch of store.list()) all.push(...batch);
    const pack = all.filter(({ size }) => size > 100_000).sort((a, b) => b.writtenAt - a.writtenAt)[0];
    const damage = [DEFAULT_TEAM, pack.digest, Buffer.alloc(pack.size)];
    await (isS3 ? spoilInBucket(s3.place("remote"), ...damage) : spoilInFolder(farm.store, ...damage));
    await built.export("second");
    expect(summary(readFiles(join(cwd, "second")))).toBe(summary({ ...files, numbers }));
  });

  if (isS3) return;

  it("cannot enter a content that is not where the client says, nor harm the pack by trying", async () => {
    const blobs = store.forTeam(DEFAULT_TEAM);
    const report = async (...contents) => {
      const request = {
        method: "POST",
        headers: { authorization: `Bearer ${farm.token}` },
        body: JSON.stringify({ contents }),
      };
      return (await fetch(`${farm.gateways[0].url}/contents`, request)).json();
    };
    const refusal = { errors: [{ message: expect.stringContaining("does not hold the content") }] };
    const bytes = await withPack(blobs, (pack) => pack.add([randomBytes(500)]));
    const digest = digestOf("something else");
    for (const lie of [{ digest }, { digest, size: 0 }, { size: 501 }, { place: { ...bytes.place, skip: 1 } }]) {
      expect(await report({ ...bytes, ...lie })).toEqual(refusal);
    }
    expect(await report({ size: 1, digest, inline: "eA==" })).toEqual(refusal);
    expect(await report(bytes)).toEqual({ bytes: 500 });

    const oversized = await compress(Buffer.alloc(64 << 20));
    const place = { pack: await blobs.write([prefixFor(oversized), oversized]), frame: 0, skip: 0 };
    expect(await report({ size: 500, digest: digestOf(Buffer.alloc(500)), place })).toEqual(refusal);
  });

  it("needs a gateway and a credential", async () => {
    const start = (env) => farm.addWorker("refused", { WINDROW_STORE: undefined, ...env });
    await expect(start({})).rejects.toThrow("neither is WINDROW_URL");
    await expect(start({ WINDROW_URL: farm.gateways[0].url })).rejects.toThrow("WINDROW_SECRET_KEY or WINDROW_TOKEN");
  });
});

it("`windrow up` keeps a bucket and its credentials from its workers", async () => {
  const args = ["--workers", "1", "--runtime", "native", "--data-dir", newFolder()];
  const up = await startUp(args, { ...s3.env("up"), XDG_CONFIG_HOME: newFolder() });
  try {
    const children = readFileSync(`/proc/${up.pid}/task/${up.pid}/children`, "utf8").match(/\d+/g);
    const environments = children.map((pid) => readFileSync(`/proc/${pid}/environ`, "utf8").split("\0"));
    const worker = environments.find((variables) => variables.includes("WINDROW_WORKER_NAME=worker-1"));
    expect(worker.filter((variable) => /^(AWS_(ACCESS|SECRET)|WINDROW_(STORE|S3))/.test(variable))).toEqual([]);
    expect((await fetch(`${up.url}/readyz`)).status).toBe(200);
  } finally {
    await up.stop();
  }
});
