import { randomBytes } from "node:crypto";
import { digestOf, InfrastructureError, LostBlobError } from "#pipeline";
import { FolderStore, openS3Store, WriteBehind } from "#store";
import { partBytes } from "../../libs/store/src/s3/multipart.js";
import { useFaultyProxy } from "../support/faulty-proxy.js";
import { scratchFolders } from "../support/folders.js";
import { useS3 } from "../support/s3.js";
import { digestOfRead, ownStoreContract, RED, storeContract } from "./contract.js";
import { spoilInBucket, spoilInFolder } from "./spoil.js";

const newFolder = scratchFolders();

describe("a folder", () => {
  const folder = newFolder();
  const store = () => new FolderStore(folder);
  storeContract(store, (...blob) => spoilInFolder(folder, ...blob));
  ownStoreContract(store);
});

describe("S3", () => {
  const PREFIX = "some farm/blobs";
  const s3 = useS3();
  const proxy = useFaultyProxy(() => s3.endpoint);
  let store;
  beforeAll(async () => {
    store = await openS3Store(s3.place(PREFIX, proxy.url));
  });
  storeContract(
    () => store,
    (...blob) => spoilInBucket(s3.place(PREFIX), ...blob),
  );
  ownStoreContract(() => store);

  it("uploads in parts, and sends again only those that failed", async () => {
    proxy.spoil(/^PUT .*partNumber=1/, 503);
    proxy.spoil(/^PUT .*partNumber=2/, "reset");
    const digest = await store.forTeam(RED).write([randomBytes(17 << 20)]);
    expect(proxy.count(/^PUT .*partNumber/)).toBe(5);
    expect(await digestOfRead(store.forTeam(RED), digest)).toBe(digest);
  });

  it("aborts an upload whose part is refused, and reads its source no further", async () => {
    proxy.spoil(/^PUT .*partNumber=1/, 403);
    let parts = 0;
    const endless = function* () {
      for (; ; parts++) yield Buffer.alloc(partBytes(1));
    };
    await expect(store.forTeam(RED).receive(digestOf("x"), endless())).rejects.toThrow("HTTP 403");
    expect(parts).toBeLessThan(5);
    expect(proxy.count(/^DELETE .*uploadId/)).toBeGreaterThan(0);
  });

  it("has room for 400 GiB in the 10,000 parts that S3 takes", () => {
    expect(Array.from({ length: 10_000 }, (_, at) => partBytes(at + 1)).reduce((a, b) => a + b)).toBeGreaterThan(
      400 * 2 ** 30,
    );
  });

  it("resumes a download that is cut", async () => {
    const digest = await store.forTeam(RED).write([randomBytes(2 << 20)]);
    proxy.spoil(/^GET/, "cut", 2);
    expect(await digestOfRead(store.forTeam(RED), digest)).toBe(digest);
    expect(proxy.count(/^GET .*bytes=[1-9]/)).toBeGreaterThan(0);
  });

  it("gives up on a server that keeps failing, and does not take that for a lost blob", async () => {
    proxy.spoil(/^GET/, 500, Infinity);
    const error = await digestOfRead(store.forTeam(RED), digestOf("x")).catch((error) => error);
    expect(error).toBeInstanceOf(InfrastructureError);
    expect(error.message).toContain(`s3://farm/${PREFIX} failed: HTTP 500`);
    expect(proxy.count(/^GET/)).toBe(6);
  });

  it("names the cause of a failed check", async () => {
    const check = async (change) => (await openS3Store({ ...s3.place("x"), ...change })).check();
    await expect(check({ bucket: "absent" })).rejects.toThrow("NoSuchBucket");
    await expect(check({ credentials: { accessKeyId: "a", secretAccessKey: "b" } })).rejects.toThrow(
      "InvalidAccessKeyId",
    );
  });

  it("drops a staged upload that nobody confirmed, once it is old", async () => {
    const stage = async (body) => {
      await fetch(await store.presigner.uploadUrl(RED, digestOf(body), body.length, 60_000), { method: "PUT", body });
      return digestOf(body);
    };
    const young = await stage("young");
    await store.dropUnfinished(3600_000);
    expect(await store.presigner.admit(RED, young)).toBe(5);
    const old = await stage("old");
    await store.dropUnfinished(-60_000);
    expect(await store.presigner.admit(RED, old)).toBeUndefined();
  });
});

describe("writing behind", () => {
  const behind = (store) => new WriteBehind(store, new FolderStore(newFolder()).forTeam(RED));

  it.each([5, 1 << 20])("tells the store the digest and size of %d bytes", async (size) => {
    const uploads = [];
    const blobs = behind({ upload: async (blob) => uploads.push(blob) });
    const digest = await blobs.write([randomBytes(size - 2), randomBytes(2)]);
    await blobs.stored([digest]);
    expect(uploads).toMatchObject([{ digest, size }]);
  });

  it("writes once more if a sweep took the blob", async () => {
    const folder = new FolderStore(newFolder()).forTeam(RED);
    const writes = [() => Promise.reject(new LostBlobError(digestOf("x"))), (chunks) => folder.write(chunks)];
    const blobs = behind({ write: (chunks) => writes.shift()(chunks) });
    const digest = await blobs.write([randomBytes(1 << 20)]);
    await blobs.stored([digest]);
    expect(await folder.has(digest)).toBe(true);
  });
});
