import { busyboxImage, pushImage, pushIndex, startRegistryGate } from "#devkit";
import { freePort } from "#local";
import { hostPlatform, parsePlatform } from "#pipeline";
import { Registries } from "./registries.js";
import { resolveImage } from "./resolve.js";

const registry = process.env.WINDROW_TEST_REGISTRY;
const platform = hostPlatform();
const credentials = { username: "ada", password: "pa:ss wörd" };
const base = await busyboxImage();

const registries = new Registries();
const resolve = (reference, on, login?) => resolveImage(registries, reference, on, { credentials: login });
const labelled = (label, on = platform) => ({ ...base, platform: on, config: { Labels: { label } } });
const labelOf = async (reference, on = platform) => (await resolve(reference, parsePlatform(on))).config.labels[0][1];
const inputError = (pattern) => ({ name: "InputError", message: expect.stringMatching(pattern) });

describe.each(["oci", "docker"])("an image in the %s format", (format) => {
  const name = `${registry}/resolve/${format}`;

  test("is found by its tag and by its digest, with its configuration", async () => {
    const config = {
      Env: ["A=1", "B=x=y", "A=2"],
      User: "builder",
      WorkingDir: "/src",
      Entrypoint: ["env"],
      Cmd: null,
    };
    const digest = await pushImage(`${name}:one`, { ...base, config }, format);

    const image = await resolve(`${name}:one`, platform);
    expect(image).toMatchObject({ registry, reference: `${name}:one@${digest}`, manifest: digest, platform });
    expect(image.layers).toMatchObject([{ size: base.layers[0].bytes.length }]);
    expect(image.config).toEqual({
      env: [
        ["A", "2"],
        ["B", "x=y"],
      ],
      labels: [],
      user: "builder",
      workdir: "/src",
      entrypoint: ["env"],
      defaultArgs: [],
      ports: [],
    });
    expect(await resolve(`${name}@${digest}`, platform)).toEqual({
      ...image,
      reference: `${name}@${digest}`,
    });
  });

  test("is chosen from an index by its platform", async () => {
    const offered = ["unknown/unknown", "linux/amd64/v3", "linux/amd64", "linux/arm/v6", "linux/arm64/v8"];
    const digest = await pushIndex(
      `${name}:many`,
      offered.map((it) => labelled(it, it)),
      format,
    );

    expect(await labelOf(`${name}:many`, "linux/amd64")).toBe("linux/amd64");
    expect(await labelOf(`${name}:many`, "linux/amd64/v2")).toBe("linux/amd64");
    expect(await labelOf(`${name}:many`, "linux/amd64/v4")).toBe("linux/amd64/v3");
    expect(await labelOf(`${name}:many`, "linux/arm/v7")).toBe("linux/arm/v6");
    expect(await labelOf(`${name}@${digest}`, "linux/arm64")).toBe("linux/arm64/v8");
    await expect(labelOf(`${name}:many`, "linux/arm/v5")).rejects.toMatchObject(
      inputError("not built for linux/arm/v5. It offers linux/amd64/v3, linux/amd64, linux/arm/v6, linux/arm64$"),
    );
  });
});

test("a tag that has moved is noticed, and a digest beside it holds the old image", async () => {
  const name = `${registry}/resolve/moving:latest`;
  const first = await pushImage(name, labelled("first"));
  expect(await labelOf(name)).toBe("first");
  await pushImage(name, labelled("second"));
  expect(await labelOf(name)).toBe("second");
  expect(await labelOf(`${name}@${first}`)).toBe("first");
});

test("a missing image, another platform's index and a malformed image are the caller's mistakes", async () => {
  await pushIndex(`${registry}/resolve/bad:foreign`, [labelled("", "linux/s390x")]);
  await pushImage(`${registry}/resolve/bad:config`, { ...base, config: { Env: "A=1" } });
  const failure = (tag) => expect(labelOf(`${registry}/resolve/bad:${tag}`)).rejects;

  await failure("absent").toMatchObject(inputError(`^image ${registry}/resolve/bad:absent: not found`));
  await failure("foreign").toMatchObject(inputError("It offers linux/s390x"));
  await failure("config").toMatchObject(inputError("configuration is malformed: config.Env"));
});

test("a registry that is down is the farm's fault", async () => {
  const host = `127.0.0.1:${await freePort()}`;
  await expect(labelOf(`${host}/app`)).rejects.toMatchObject({
    name: "InfrastructureError",
    message: expect.stringContaining(`cannot reach ${host}`),
  });
});

describe.each(["bearer", "basic"])("behind %s authentication", (scheme) => {
  let gate;
  beforeEach(async () => (gate = await startRegistryGate({ registry, credentials, scheme })));
  afterEach(() => gate.stop());

  test("an image that was seen before costs one request", async () => {
    const image = await resolve(`${gate.host}/busybox`, platform, credentials);
    gate.requests.length = 0;
    expect(await resolve(`${gate.host}/busybox`, platform, credentials)).toEqual(image);
    expect(gate.requests).toEqual(["HEAD /v2/busybox/manifests/latest"]);
  });

  test("what one caller was shown stays closed to others, even by digest", async () => {
    const { reference } = await resolve(`${gate.host}/busybox`, platform, credentials);
    await expect(resolve(reference, platform)).rejects.toMatchObject(inputError("withRegistryAuth"));
    await expect(resolve(reference, platform, { ...credentials, password: "other" })).rejects.toMatchObject(
      inputError('access denied .* to the user "ada"'),
    );
  });
});

test("a public image gets an anonymous token, and a new one when that is no longer accepted", async () => {
  const gate = await startRegistryGate({ registry });
  try {
    const image = await resolve(`${gate.host}/busybox`, platform);
    gate.revokeTokens();
    expect(await resolve(`${gate.host}/busybox`, platform)).toEqual(image);
    expect(gate.requests.filter((request) => request === "GET /token")).toHaveLength(2);
  } finally {
    await gate.stop();
  }
});
