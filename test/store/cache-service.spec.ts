import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { DEFAULT_TEAM, digestOf } from "#pipeline";
import { FolderStore } from "#store";
import { parseAsBuildKit } from "../support/buildkit-import.js";
import { unique, useFarm } from "../support/farm.js";
import { spoilInFolder } from "./spoil.js";

const farm = useFarm({ workers: 0 });
const CREATED = "2024-04-25T10:00:00.123456789+02:00";

/** As an engine sends it: Basic auth, and a chunked body even for a GET. */
async function send(method, route, body, { token = farm.token, headers = {} } = {}) {
  const chunked = body === undefined ? {} : { "transfer-encoding": "chunked", "content-type": "application/json" };
  const sent = request(`${farm.gateways[0].url}/cache/${route}`, {
    method,
    auth: `${token}:`,
    headers: { ...chunked, ...headers },
  });
  const [response] = await once(sent.end(body && `${JSON.stringify(body)}\n`), "response");
  const answer = JSON.parse((await text(response)) || "{}");
  if (response.statusCode >= 300) throw new Error(`${response.statusCode}: ${answer.errors[0].message}`);
  return answer;
}

const descriptorOf = (layer) => ({
  mediaType: "application/vnd.oci.image.layer.v1.tar+zstd",
  digest: digestOf(layer),
  size: layer.length,
  annotations: { "containerd.io/uncompressed": digestOf(`plain ${layer}`), "buildkit/createdat": CREATED },
});

/** Reports a chain of steps, each of which adds its name as a layer, under ids that no other engine has. */
async function report(steps) {
  const ids = steps.map((step, at) => (at === 0 ? digestOf(step) : unique()));
  const { ExportRecords } = await send("POST", "records", {
    CacheKeys: ids.map((ID, at) => ({ ID, Results: [{ ID: String(at), CreatedAt: CREATED, Description: "step" }] })),
    Links:
      ids.length === 1
        ? null
        : ids
            .slice(1)
            .map((ID, at) => ({ ID, LinkedID: ids[at], Input: 0, Digest: digestOf(steps[at + 1]), Selector: "" })),
  });
  return ExportRecords.map(({ Digest, CacheRefID }) => ({
    RecordDigest: Digest,
    Layers: steps.slice(0, Number(CacheRefID) + 1).map(descriptorOf),
  }));
}

/** Gives the layers that had to be uploaded. */
async function exportChain(steps, beforeRecords = undefined) {
  const UpdatedRecords = await report(steps);
  const uploaded = [];
  for (const body of UpdatedRecords.length > 0 ? steps : []) {
    const { URL, Headers: headers, Skip } = await send("GET", "layerUploadURL", { Digest: digestOf(body) });
    if (Skip) continue;
    expect((await fetch(URL, { method: "PUT", headers, body })).status).toBe(200);
    uploaded.push(body);
  }
  await beforeRecords?.();
  await send("POST", "layers", { UpdatedRecords });
  return uploaded;
}

async function importedOn(root) {
  const records = parseAsBuildKit(await send("GET", "import"));
  return records.filter(({ result }) => result?.[0] === digestOf(root));
}

async function uploadMount(CacheName, content, body = content) {
  const { URL } = await send("GET", "cacheMountUploadURL", {
    CacheName,
    Digest: digestOf(content),
    Size: content.length,
  });
  return body && (await fetch(URL, { method: "PUT", body })).status;
}

async function mounts() {
  const { SyncedCacheMounts } = await send("GET", "cacheMountConfig", {});
  const read = async ({ Name, Digest, Size, MediaType, URL }) => {
    const content = await (await fetch(URL, { headers: { range: "bytes=0-" } })).text();
    expect([Digest, Size, MediaType]).toEqual([digestOf(content), content.length, expect.stringMatching(/tar\+zstd$/)]);
    return [Name, content];
  };
  return Object.fromEntries(await Promise.all(SyncedCacheMounts.map(read)));
}

const pruneAll = () => farm.api("mutation { pruneCache(all: true) { evicted } }");
const blobs = () => new FolderStore(farm.store).forTeam(DEFAULT_TEAM);

it("configures an engine that has a token", async () => {
  const config = await send("GET", "config", { EngineID: "one" });
  expect(config).toEqual({ ImportPeriod: 300e9, ExportPeriod: 300e9, ExportTimeout: 1800e9 });
  await expect(send("GET", "config", {}, { token: "wrong" })).rejects.toThrow("401");
});

it("merges two engines' records, and asks each only for what it lacks", async () => {
  expect(await exportChain(["base", "install", "test"])).toEqual(["base", "install", "test"]);
  expect(await report(["base", "install", "lint"])).toHaveLength(1);
  expect(await exportChain(["base", "install", "lint"])).toEqual(["lint"]);
  expect(await report(["base", "install", "test"])).toEqual([]);

  const records = await importedOn("base");
  const [install, lint, test] = ["install", "lint", "test"].map((step) =>
    records.find(({ digest }) => digest === digestOf(step)),
  );
  expect(records).toHaveLength(4);
  expect(lint.result).toEqual(["base", "install", "lint"].map((step) => digestOf(step)));
  expect([lint, test].map(({ inputs }) => inputs[0][0].record)).toEqual([install, install]);
  const { URL } = await send("GET", "layerDownloadURL", { Digest: digestOf("install") });
  expect(await (await fetch(URL, { headers: { range: "bytes=2-" } })).text()).toBe("stall");
});

it("keeps the same one of two results for a key, whichever comes first", async () => {
  await exportChain(["one way", "another"]);
  const kept = async (root, layers) => {
    const [{ RecordDigest }] = await report([root]);
    for (const layer of layers)
      await send("POST", "layers", { UpdatedRecords: [{ RecordDigest, Layers: [descriptorOf(layer)] }] });
    return parseAsBuildKit(await send("GET", "import")).find(({ digest }) => digest === digestOf(root)).result;
  };
  expect(await kept("a race", ["one way", "another"])).toEqual(await kept("a second race", ["another", "one way"]));
});

it("refuses a record whose layer has not arrived as announced", async () => {
  const UpdatedRecords = await report(["honest"]);
  const { URL } = await send("GET", "layerUploadURL", { Digest: digestOf("honest") });
  expect((await fetch(URL, { method: "PUT", body: "forged" })).status).toBe(400);
  await expect(send("POST", "layers", { UpdatedRecords })).rejects.toThrow("400: no layer");
  await expect(send("GET", "layerDownloadURL", { Digest: digestOf("honest") })).rejects.toThrow("404");
  UpdatedRecords[0].Layers[0].annotations = {};
  await expect(send("POST", "layers", { UpdatedRecords })).rejects.toThrow("uncompressed: must be a SHA-256 digest");
  expect(await importedOn("honest")).toEqual([]);
});

it("leaves out results whose layers are lost or cut short, and asks for them again", async () => {
  const steps = ["kept", "lost", "torn"];
  await exportChain(steps);
  await blobs().remove(digestOf("lost"));
  await spoilInFolder(farm.store, DEFAULT_TEAM, digestOf("torn"), "t");
  expect(await importedOn("kept")).toHaveLength(1);
  expect(await exportChain(steps)).toEqual(["lost", "torn"]);
  expect(await importedOn("kept")).toHaveLength(3);
});

it("replaces a cache mount only with an upload that has been checked", async () => {
  const name = "npm: *\n";
  expect(await uploadMount(name, "first")).toBe(200);
  await uploadMount(name, "never sent", "");
  expect(await uploadMount(name, "second", "forged")).toBe(400);
  expect(await mounts()).toEqual({ [name]: "first" });
  await uploadMount(name, "second");
  await uploadMount("go", "modules");
  expect(await mounts()).toEqual({ [name]: "second", go: "modules" });
});

it("keeps a cache mount that is on its way during a sweep", async () => {
  const announced = { CacheName: "slow", Digest: digestOf("late"), Size: 4 };
  const { URL } = await send("GET", "cacheMountUploadURL", announced);
  await farm.api("mutation { pruneCache { evicted } }");
  await fetch(URL, { method: "PUT", body: "late" });
  expect(await mounts()).toMatchObject({ slow: "late" });
});

it("gives URLs with the address that the engine used", async () => {
  const headers = { host: "farm.example", "x-forwarded-proto": "https" };
  const { URL } = await send("GET", "layerUploadURL", { Digest: digestOf("proxied") }, { headers });
  expect(URL).toMatch(/^https:\/\/farm\.example\/blobs\//);
});

it("has records and mounts evicted, but not a layer that waits for its record", async () => {
  await uploadMount("cargo", "crates");
  await exportChain(["under way"], pruneAll);
  expect(await importedOn("under way")).toHaveLength(1);
  expect(await mounts()).toEqual({});
  await pruneAll();
  expect(await send("GET", "import")).toEqual({ layers: [], records: [] });
  expect([await blobs().has(digestOf("under way")), await blobs().has(digestOf("crates"))]).toEqual([false, false]);
});
