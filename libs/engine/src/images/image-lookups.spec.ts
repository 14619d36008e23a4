import { startRegistryGate } from "#devkit";
import { Registries } from "#images";
import { hostPlatform } from "#pipeline";
import { ImageLookups } from "./image-lookups.js";

const credentials = { username: "ada", password: "right" };
let gate, lookUp;

beforeEach(async () => {
  gate = await startRegistryGate({ registry: process.env.WINDROW_TEST_REGISTRY, credentials });
  const lookups = new ImageLookups(new Registries());
  lookUp = (address, login = credentials) => lookups.resolve(address, hostPlatform(), login);
});
afterEach(() => gate.stop());

test("callers who come during a tag's look-up share one more, and a later caller asks again", async () => {
  const tag = `${gate.host}/busybox`;
  await lookUp(tag);
  gate.requests.length = 0;
  await Promise.all(Array.from({ length: 50 }, () => lookUp(tag)));
  expect(gate.requests).toHaveLength(2);
  await lookUp(tag);
  expect(gate.requests).toHaveLength(3);
});

test("a digest is not asked for again with the same credentials, and stays closed to others", async () => {
  const { reference } = await lookUp(`${gate.host}/busybox`);
  const image = await lookUp(reference);
  gate.requests.length = 0;
  expect(await lookUp(reference)).toEqual(image);
  expect(gate.requests).toEqual([]);
  await expect(lookUp(reference, { ...credentials, password: "wrong" })).rejects.toThrow("access denied");
});
