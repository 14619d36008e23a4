import { randomBytes } from "node:crypto";
import { freePort } from "#local";
import { DEFAULT_TEAM, digestOf, hexOf } from "#pipeline";
import { fetchFarmKey, GatewayLink, Sealer, SignedStore, UrlSigner } from "#store";
import { Farm, sweepFirst } from "../support/farm.js";
import { useFaultyProxy } from "../support/faulty-proxy.js";
import { useS3 } from "../support/s3.js";
import { digestOfRead, RED, storeContract } from "./contract.js";
import { spoilInBucket, spoilInFolder } from "./spoil.js";

const s3 = useS3();

describe.each(["a folder", "S3"])("signed URLs for %s", (backEnd) => {
  const isS3 = backEnd === "S3";
  const farm = new Farm({ workers: 0 });
  const front = useFaultyProxy(() => farm.gateways[0].url);
  /** What the blobs' bytes pass through. */
  const data = isS3 ? useFaultyProxy(() => s3.endpoint) : front;
  let signer, store;
  const through = (...addresses) => new SignedStore(new GatewayLink(addresses), signer);

  beforeAll(async () => {
    farm.options.env = isS3 ? s3.env("signed", data.url) : {};
    await farm.start();
    await sweepFirst(farm);
    signer = new UrlSigner(new Sealer(await fetchFarmKey(new GatewayLink([front.url]), farm.token)));
    store = through(front.url);
  });
  afterAll(() => farm.stop());

  const post = (route, body, authorization = `Bearer ${farm.token}`) =>
    fetch(front.url + route, { method: "POST", headers: { authorization }, body: JSON.stringify(body) });
  const call = async (name, body) => (await post(`/blobs/${name}`, body)).json();
  const at = (url, options = {}) => fetch(new URL(url, front.url), options);

  storeContract(
    () => store,
    (...blob) => (isS3 ? spoilInBucket(s3.place("signed"), ...blob) : spoilInFolder(farm.store, ...blob)),
  );

  it("skips an upload where the team has the blob, and keeps a sound blob that is reported as damaged", async () => {
    const blobs = store.forTeam(RED);
    const bytes = randomBytes(100);
    await blobs.remove(await blobs.write([bytes]));
    await blobs.write([bytes]);
    expect(data.count(/^PUT .*signature=/i)).toBe(1);
  });

  it.each([100, 9 << 20])(
    "uses no upload of %d bytes before its check, and lets no later one replace it",
    async (size) => {
      const blobs = store.forTeam(DEFAULT_TEAM);
      const [right, wrong] = [randomBytes(size), randomBytes(size)];
      const digest = digestOf(right);
      const { url, confirm } = await call("upload", { digest, size });
      expect(confirm).toBe(isS3);
      const upload = async (body) => {
        const had = await blobs.has(digest);
        const answer = await at(url, { method: "PUT", body });
        if (!confirm) return answer.json();
        expect(await blobs.has(digest)).toBe(had);
        return call("confirm", { digest });
      };
      const refusal = { errors: [{ message: expect.stringContaining(`have the digest ${digestOf(wrong)}`) }] };
      expect(await upload(wrong)).toEqual(refusal);
      expect(await blobs.has(digest)).toBe(false);
      expect(await upload(right)).toEqual({});
      expect(await upload(wrong)).toEqual(refusal);
      expect(await digestOfRead(blobs, digest)).toBe(digest);
    },
  );

  it("gives URLs that serve one team, one digest and one method", async () => {
    const digest = await store.forTeam(DEFAULT_TEAM).write([Buffer.from("mine")]);
    const other = await store.forTeam(DEFAULT_TEAM).write([Buffer.from("other")]);
    const { url } = await call("download", { digest });
    expect(await (await at(url)).text()).toBe("mine");
    expect((await at(url, { method: "PUT", body: "mine" })).status).toBe(403);
    expect((await at(url.replace(hexOf(digest), hexOf(other)))).status).toBe(403);
    expect((await at(url.replace("/default/", "/red/"))).status).toBe(403);
    expect((await at(url.replace(/expires=/i, "$&1"))).ok).toBe(false);
  });

  it("reuses a URL and a connection, and asks about many blobs at once", async () => {
    const blobs = store.forTeam(RED);
    const digest = await blobs.write([randomBytes(100)]);
    for (let start = 0; start < 10; start++) await digestOfRead(blobs, digest, { start, length: 5 });
    expect(await Promise.all([digest, digestOf("absent")].map((each) => blobs.has(each)))).toEqual([true, false]);
    expect([front.count(/\/download/), front.count(/\/find/)]).toEqual([1, 1]);
    expect(front.connections).toBeLessThan(3);
  });

  it("gets past failed requests, cut reads and URLs that have expired", async () => {
    const blobs = store.forTeam(RED);
    front.spoil(/\/upload/, 503);
    data.spoil(/^PUT .*signature=/i, "reset");
    data.spoil(/^PUT .*signature=/i, 403);
    data.spoil(/^GET .*signature=/i, "cut");
    data.spoil(/^GET .*signature=/i, 403);
    const digest = await blobs.write([randomBytes(5 << 20)]);
    expect(await digestOfRead(blobs, digest)).toBe(digest);
    expect([front.unspent(), data.unspent(), front.count(/\/download/)]).toEqual([0, 0, 2]);
    expect(data.count(/^GET .*bytes=[1-9]/)).toBe(2);
  });

  if (isS3) return;

  it("goes on with another gateway, even in the middle of a read", async () => {
    const blobs = through(front.url, `http://127.0.0.1:${await freePort()}`, farm.gateways[0].url).forTeam(RED);
    front.spoil(/^GET/, "cut");
    front.spoil(/^GET/, "reset", Infinity);
    const digest = await blobs.write([randomBytes(5 << 20)]);
    expect(await digestOfRead(blobs, digest)).toBe(digest);
  });

  it("gives up after a bounded number of tries", async () => {
    front.spoil(/\/find/, 502, Infinity);
    await expect(store.forTeam(RED).has(digestOf("x"))).rejects.toThrow(`${front.url} answered HTTP 502 (7 tries)`);
  });

  it("refuses an expired URL, another length, and wrong credentials", async () => {
    const grant = { team: RED, digest: digestOf("late"), size: 4 };
    const put = async (lifeMs, body) => (await at(signer.sign("PUT", grant, lifeMs), { method: "PUT", body })).text();
    expect(await put(-1, "late")).toContain("has expired");
    expect(await put(60_000, "later")).toContain("exactly 4 bytes");
    const stranger = new SignedStore(new GatewayLink([front.url]), new UrlSigner(new Sealer("another key")));
    await expect(stranger.check()).rejects.toThrow("WINDROW_SECRET_KEY");
    const worker = signer.workerAuthorization(RED);
    expect((await post("/blobs/check", {}, worker.replace("red", "blue"))).status).toBe(401);
    expect((await post("/farm-key", {}, worker)).status).toBe(401);
    expect((await call("download", { digest: "../x" })).errors[0].message).toBe("digest: must be a SHA-256 digest");
  });

  it.each([
    ["bytes=2-4", 206, "234"],
    ["bytes=7-", 206, "789"],
    ["bytes=-2", 206, "89"],
    ["bytes=0-1,4-5", 200, "0123456789"],
    ["bytes=10-", 416, "outside the blob"],
  ])("answers the range %s", async (range, status, text) => {
    const digest = await store.forTeam(DEFAULT_TEAM).write([Buffer.from("0123456789")]);
    const answer = await at((await call("download", { digest })).url, { headers: { range } });
    expect([answer.status, await answer.text()]).toEqual([status, status < 300 ? text : expect.stringContaining(text)]);
  });
});
