import { resolve } from "node:path";
import { gatewaySettings, workerSettings } from "./settings.js";

const LEAST = { WINDROW_REDIS_URL: "redis://127.0.0.1", WINDROW_STORE: "blobs", WINDROW_TOKEN: "t" };

test("unset and empty variables take their defaults", () => {
  expect(gatewaySettings({ ...LEAST, WINDROW_HOST: "", WINDROW_PORT: " " })).toMatchObject({
    host: "127.0.0.1",
    port: 7420,
    store: resolve("blobs"),
  });
  expect(workerSettings(LEAST)).toMatchObject({ runtime: "docker", leaseMs: 10_000 });
});

test("values are parsed, without the white space around them", () => {
  const env = {
    ...LEAST,
    WINDROW_STORE: "/s\r",
    WINDROW_RUNTIME: "native\r",
    WINDROW_STEP_CPUS: "1.5",
    WINDROW_PLATFORM: "linux/aarch64",
  };
  expect(workerSettings(env)).toMatchObject({ store: "/s", runtime: "native", stepCpus: 1.5 });
  expect(gatewaySettings(env).platform).toBe("linux/arm64");
});

test("Go's proxies are a list, as the go command takes it", () => {
  const goProxy = "https://mirror.example:8443/go,http://other.example|file:///srv/go,direct";
  const goSumdb = "sums.example https://mirror.example/sumdb";
  const env = { ...LEAST, WINDROW_GO_PROXY: goProxy, WINDROW_GO_SUMDB: goSumdb };
  expect(gatewaySettings(env)).toMatchObject({ goProxy, goSumdb });
});

test("all that is missing is named at once", () => {
  expect(() => gatewaySettings({})).toThrow(/^WINDROW_REDIS_URL: is not set.*\nWINDROW_STORE: .*\nWINDROW_TOKEN: .*$/);
});

test.each([
  ["WINDROW_PORT", "65536"],
  ["WINDROW_LEASE_MS", "10s"],
  ["WINDROW_SLOTS", "1.5"],
  ["WINDROW_STEP_CPUS", "Infinity"],
  ["WINDROW_REDIS_URL", "user:hunter2@host"],
  ["WINDROW_REDIS_URL", "redis://:hunter2/x@host"],
  ["WINDROW_REDIS_URL", "redis://:hunter2%@host"],
  ["WINDROW_REDIS_URL", "redis://:hunter2@host/builds"],
  ["WINDROW_HOST", "0.0.0.0:7420"],
  ["WINDROW_SECRET_KEY", "hunter2"],
  ["WINDROW_TOKEN", "hunter2 x"],
  ["WINDROW_STORE", "ftp://x"],
  ["WINDROW_PLATFORM", "amd64"],
  ["WINDROW_WORKER_NAME", "a:b"],
  ["WINDROW_RUNTIME", "podman"],
  ["WINDROW_GO_PROXY", "direct,https://me:hunter2@mirror.example"],
  ["WINDROW_GO_SUMDB", "sums.example https://hunter2@mirror.example"],
])("%s=%s is refused by name, and no secret is repeated", (name, value) => {
  const read = () => [gatewaySettings, workerSettings].map((settings) => settings({ ...LEAST, [name]: value }));
  expect(read).toThrow(new RegExp(`^${name}: (?!.*hunter2).+$`));
});
