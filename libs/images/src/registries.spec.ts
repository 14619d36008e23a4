import { randomUUID } from "node:crypto";
import { buildLayer, fileMember, pushImage, startRegistryGate } from "#devkit";
import { collect } from "#files";
import { freePort } from "#local";
import { digestOf, hostPlatform } from "#pipeline";
import { gatewaySettings } from "#settings";
import { relay, useServers } from "../../../test/images/servers.js";
import { openLayer } from "./layer.js";
import { hasBlob, uploadBlob } from "./push.js";
import { Registries } from "./registries.js";
import { resolveImage } from "./resolve.js";

const registry = process.env.WINDROW_TEST_REGISTRY;
const platform = hostPlatform();
const credentials = { username: "ada", password: "p@ss/word" };
const serve = useServers();
const layer = await buildLayer([fileMember("mark", randomUUID())]);
const name = `mirrored/${randomUUID()}`;
await pushImage(`${registry}/${name}`, { platform, config: {}, layers: [layer] });

const REQUIRED = { WINDROW_REDIS_URL: "redis://x", WINDROW_STORE: "/x", WINDROW_TOKEN: "x" };
const configured = (env) => new Registries(gatewaySettings({ ...REQUIRED, ...env }));

async function pull(registries, address, access?) {
  const image = await resolveImage(registries, address, platform, access);
  return digestOf(await collect(openLayer(registries, image, image.layers[0], access)));
}

describe("a mirror", () => {
  let origin;
  beforeEach(async () => (origin = await startRegistryGate({ registry, credentials })));
  afterEach(() => origin.stop());
  const mirroredBy = (...urls) =>
    configured({ WINDROW_REGISTRY_MIRRORS: urls.map((url) => `${origin.host}=${url}`).join(", ") });

  test("spares the registry, and never sees the registry's credentials", async () => {
    const seen = new Set();
    const mirror = await serve((request, response) => {
      seen.add(request.headers.authorization);
      relay(request, response, registry);
    });
    expect(await pull(mirroredBy(`http://${mirror}`), `${origin.host}/${name}`, { credentials })).toBe(layer.diffId);
    expect([origin.requests, [...seen]]).toEqual([[], [undefined]]);
  });

  test("may have a path, and a login of its own", async () => {
    const mirror = await startRegistryGate({ registry, credentials });
    const registries = mirroredBy(`http://ada:${encodeURIComponent(credentials.password)}@${mirror.host}/mirrored/`);
    const pulled = pull(registries, `${origin.host}/${name.split("/")[1]}`);
    expect(await pulled.finally(() => mirror.stop())).toBe(layer.diffId);
  });

  test("is passed over when it is down, lacks the image or asks for a login", async () => {
    const seen = new Set();
    const lacking = await serve((_, response) => response.writeHead(404).end());
    const asking = await serve((request, response) => {
      seen.add(request.headers.authorization);
      response.writeHead(401, { "www-authenticate": 'Basic realm="mirror"' }).end();
    });
    const registries = mirroredBy(...[`127.0.0.1:${await freePort()}`, lacking, asking].map((at) => `http://${at}`));
    expect(await pull(registries, `${origin.host}/${name}`, { credentials })).toBe(layer.diffId);
    expect([...seen]).toEqual([undefined]);
    await expect(pull(registries, `${origin.host}/${name}`)).rejects.toThrow(/access denied.*mirror failed too/);
  });

  test("that has sent a wrong layer is not the first to be asked again", async () => {
    const mirror = await serve((request, response) =>
      request.url.endsWith(digestOf(layer.bytes)) ? response.end("wrong") : relay(request, response, registry),
    );
    const registries = mirroredBy(`http://${mirror}`);
    const attempt = () => pull(registries, `${origin.host}/${name}`, { credentials });
    await expect(attempt()).rejects.toMatchObject({ name: "InfrastructureError" });
    expect(await attempt()).toBe(layer.diffId);
  });
});

test("only listed registries are reached over plain HTTP", async () => {
  const registries = configured({ WINDROW_INSECURE_REGISTRIES: "A.example:5000, b.example" });
  const hosts = ["a.example:5000", "a.example", "b.example:7", "127.0.0.1.example", "docker.io"];
  const opened = await Promise.all(
    hosts.map((host) => registries.open({ registry: host, repository: "x" }, {}, "pull")),
  );
  expect(opened.map(({ setup }) => setup.api)).toEqual([
    "http://a.example:5000/v2",
    "https://a.example/v2",
    "http://b.example:7/v2",
    "https://127.0.0.1.example/v2",
    "https://registry-1.docker.io/v2",
  ]);
});

test.each([
  ["WINDROW_REGISTRY_MIRRORS", "https://user:hidden@mirror.example", "must be pairs of REGISTRY=URL"],
  ["WINDROW_REGISTRY_MIRRORS", "docker.io=ftp://mirror.example", "must be pairs of REGISTRY=URL"],
  ["WINDROW_INSECURE_REGISTRIES", "http://a.example", "must be hosts"],
  ["WINDROW_REGISTRY_CA", "/no/such.pem", "/no/such.pem cannot be read"],
  ["WINDROW_REGISTRY_CA", "package.json", "package.json holds no PEM certificate"],
])("%s=%s stops a start", (variable, value, why) => {
  expect(() => configured({ [variable]: value })).toThrow(`${variable}: ${why}`);
  expect(() => configured({ [variable]: value })).not.toThrow("hidden");
});

test("an upload that the registry drops is begun again, and one to another host carries no login", async () => {
  const logins = [];
  const storage = await serve((request, response) => {
    if (logins.push(request.headers.authorization) > 1) return relay(request, response, registry);
    request.resume().on("end", () => response.writeHead(503, { "retry-after": 0 }).end());
  });
  const host = await serve(async (request, response) => {
    if (!request.headers.authorization) return response.writeHead(401, { "www-authenticate": "Basic" }).end();
    const { status, headers } = await fetch(`http://${registry}${request.url}`, { method: request.method });
    response.writeHead(status, { location: `http://${storage}${headers.get("location")}` }).end();
  });
  const repository = await new Registries().open({ registry: host, repository: randomUUID() }, { credentials }, "push");
  const blob = { digest: digestOf(layer.bytes), size: layer.bytes.length };
  expect(await hasBlob(repository, blob.digest)).toBe(false);
  await uploadBlob(repository, blob, () => [layer.bytes]);
  expect([await hasBlob(repository, blob.digest), logins]).toEqual([true, [undefined, undefined]]);
});

test("an identity token is traded for access, and a login that nobody asked for does not close a public image", async () => {
  const [closed, open] = await Promise.all(
    [{ credentials }, {}].map((more) => startRegistryGate({ registry, ...more })),
  );
  const through = (gate, login) => pull(new Registries(), `${gate.host}/${name}`, { credentials: login });
  try {
    expect(await through(closed, { username: "", password: credentials.password, token: "identity" })).toBe(
      layer.diffId,
    );
    expect(closed.requests).toContain("POST /token");
    await expect(through(open, credentials)).rejects.toThrow("access denied");
    expect(await through(open, { ...credentials, isOptional: true })).toBe(layer.diffId);
  } finally {
    await Promise.all([closed.stop(), open.stop()]);
  }
});
