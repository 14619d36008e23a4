import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startRegistryGate } from "#devkit";
import { useApi } from "../api/api.js";
import { runtimeTimeCases } from "../files/times.js";
import { unique } from "../support/farm.js";
import { describeContainerSettings } from "./container-settings.js";
import { describeExports, describeSecrecy } from "./exports.js";
import { describeFrom, describeLogins } from "./from.js";
import { describeImports } from "./imports.js";
import { describePublishing } from "./publishing.js";
import { describeRegistries } from "./registries.js";
import { describeRegistryServices } from "./registry-services.js";
import { startPrivateRegistry, startProxy, useServers } from "./servers.js";
import { describeSettings } from "./settings.js";
import { REGISTRY } from "./tools.js";

const folder = await mkdtemp(join(tmpdir(), "windrow-images-"));
const serve = useServers();
const login = { username: "ada", password: `pässword:${unique()}` };
const [secure, hub] = await Promise.all([
  startPrivateRegistry(folder, login, ["secure.invalid", "service.invalid"]),
  startRegistryGate({ registry: REGISTRY }),
]);
const proxy = `http://${await startProxy(serve, { "secure.invalid:443": secure.host, "plain.invalid": REGISTRY })}`;

const api = useApi({
  env: {
    WINDROW_REGISTRY_CA: secure.ca,
    WINDROW_REGISTRY_MIRRORS: `docker.io=http://${hub.host}`,
    WINDROW_INSECURE_REGISTRIES: "plain.invalid",
    http_proxy: proxy,
    https_proxy: proxy,
    no_proxy: "",
  },
});

afterAll(async () => {
  await Promise.all([secure.stop(), hub.stop()]);
  await rm(folder, { recursive: true });
});

const rig = {
  api,
  serve,
  login,
  secure,
  newPath: () => join(folder, unique()),
  newName: () => `${REGISTRY}/${unique()}`,
  /** Bytes as a File. */
  async fileOf(bytes) {
    const path = rig.newPath();
    await writeFile(path, bytes);
    return api.dag.host().file(path);
  },
};

describe("from", () => describeFrom(rig));
describe("a registry that asks who is calling", () => describeLogins(rig));
describe("a container's settings", () => describeContainerSettings(rig));
describe("an image's settings", () => describeSettings(rig));
describe("export and asTarball", () => describeExports(rig));
describe("an image", () => describeSecrecy(rig));
describe("on a docker worker", () => {
  const docker = useApi({ runtime: "docker" });
  describe("an image", () => describeSecrecy({ ...rig, api: docker }));
  describe("timestamps", () => runtimeTimeCases(docker));
});
describe("import", () => describeImports(rig));
describe("publish", () => describePublishing(rig));
describe("registries", () => describeRegistries(rig));
describe("registryService", () => describeRegistryServices(rig));
