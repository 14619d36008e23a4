import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { buildLayer, fileMember, pushImage, startRegistryGate } from "#devkit";
import { collect } from "#files";
import { digestOf, hostPlatform } from "#pipeline";
import { openLayer } from "./layer.js";
import { Registries } from "./registries.js";
import { resolveImage } from "./resolve.js";

const registry = process.env.WINDROW_TEST_REGISTRY;
const platform = hostPlatform();
const credentials = { username: "ada", password: "secret" };
const members = [fileMember("noise", randomBytes(1 << 20)), fileMember("zeros", Buffer.alloc(4 << 20))];
const gzipped = await buildLayer(members);

const registries = new Registries();
const servers = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

async function serve(handler) {
  const server = createServer(handler);
  servers.push(server);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `127.0.0.1:${server.address().port}`;
}

/** Opens a layer that the manifest says is `bytes`, at a registry that `host` stands in for. */
function openAt(host, bytes, access?) {
  const image = { registry: host, repository: "app", reference: `${host}/app:1` };
  return openLayer(registries, image, { mediaType: "", digest: digestOf(bytes), size: bytes.length }, access);
}

test.each(["gzip", "zstd", "none"])("a layer with compression %s comes back as its tar", async (compression) => {
  const layer = await buildLayer(members, compression);
  await pushImage(`${registry}/layers:${compression}`, { platform, config: {}, layers: [layer] });
  const gate = await startRegistryGate({ registry, credentials });
  try {
    const image = await resolveImage(registries, `${gate.host}/layers:${compression}`, platform, { credentials });
    expect(digestOf(await collect(openLayer(registries, image, image.layers[0], { credentials })))).toBe(layer.diffId);
    await expect(collect(openLayer(registries, image, image.layers[0]))).rejects.toThrow(/access denied/);
  } finally {
    await gate.stop();
  }
});

test("zstd in several frames is read to its end", async () => {
  const { bytes } = await buildLayer(members, "zstd");
  const { bytes: tar } = await buildLayer(members, "none");
  const skippable = Buffer.from("502a4d180200000000ff", "hex");
  const frames = Buffer.concat([skippable, bytes, bytes, skippable]);
  const host = await serve((_, response) => response.end(frames));
  expect(digestOf(await collect(openAt(host, frames)))).toBe(digestOf(Buffer.concat([tar, tar])));
});

test.each([
  ["changed", (response) => response.end(Buffer.from(gzipped.bytes).fill(7, 100, 200)), /wrong digest/],
  ["cut short", (response) => response.end(gzipped.bytes.subarray(0, 5000)), /wrong size/],
  ["too long", (response) => response.end(Buffer.concat([gzipped.bytes, Buffer.alloc(9)])), /wrong size/],
  ["broken off", (response) => response.write(gzipped.bytes.subarray(0, 5000), () => response.destroy()), /broke off/],
  ["refused for now", (response) => response.writeHead(503, { "retry-after": 0 }).end(), /status 503/],
])("a download that is %s is the farm's fault", async (_, answer, why) => {
  const host = await serve((_, response) => answer(response));
  await expect(collect(openAt(host, gzipped.bytes))).rejects.toMatchObject({
    name: "InfrastructureError",
    message: expect.stringMatching(why),
  });
});

test("a layer that was pushed damaged is the image's fault", async () => {
  const damaged = gzipped.bytes.subarray(0, 5000);
  const host = await serve((_, response) => response.end(damaged));
  await expect(collect(openAt(host, damaged))).rejects.toMatchObject({
    name: "InputError",
    message: expect.stringMatching(/cannot be decompressed/),
  });
});

test("a redirect to another host is followed without the credentials", async () => {
  const seen = [];
  const storage = await serve((request, response) => {
    seen.push(request.headers.authorization);
    response.end(gzipped.bytes);
  });
  const host = await serve((request, response) => {
    if (request.headers.authorization) response.writeHead(307, { location: `http://${storage}/blob` }).end();
    else response.writeHead(401, { "www-authenticate": 'Basic realm="registry"' }).end();
  });
  expect(digestOf(await collect(openAt(host, gzipped.bytes, { credentials })))).toBe(gzipped.diffId);
  expect(seen).toEqual([undefined]);
});

test("the connection is closed when the reader leaves or the signal fires", async () => {
  const closings = [];
  const host = await serve((_, response) => {
    closings.push(once(response, "close"));
    response.write(gzipped.bytes.subarray(0, 500_000));
  });

  const left = openAt(host, gzipped.bytes);
  await left.next();
  await left.return();

  const caller = new AbortController();
  const cancelled = openAt(host, gzipped.bytes, { signal: caller.signal });
  await cancelled.next();
  caller.abort(new Error("the caller left"));
  await expect(collect(cancelled)).rejects.toThrow("the caller left");
  expect(await Promise.all(closings)).toHaveLength(2);
});
