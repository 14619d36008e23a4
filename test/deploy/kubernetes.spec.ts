import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { gatewaySettings, SERVER_VARIABLES, workerSettings } from "#settings";
import { FOLDER, KUSTOMIZATION, MANIFESTS, manifest, variablesOf } from "./manifests.js";

/** The published validators pass over fields that they do not know. Those are the ones that they never read. */
function faultsOf(object) {
  const [unread, { apiVersion, kind }] = [new Set(), object];
  const watched = (value, path) => {
    if (typeof value !== "object" || value === null) return value;
    const entries = Object.entries(value).map(([key, child]) => [key, watched(child, `${path}/${key}`)]);
    for (const [key] of entries) unread.add(`${path}/${key}`);
    const copy = Array.isArray(value) ? entries.map(([, child]) => child) : Object.fromEntries(entries);
    return new Proxy(copy, { get: (target, key) => (unread.delete(`${path}/${String(key)}`), target[key]) });
  };
  const models = apiVersion.startsWith("keda.sh/") ? "@kubernetes-models/keda" : "kubernetes-models";
  const Model = createRequire(import.meta.url)(`${models}/${apiVersion}/${kind}`)[kind];
  try {
    Model.prototype.validate.call(watched(object, ""));
  } catch (error) {
    return [error.message];
  }
  return [...unread].map((path) => `${path} is unknown`);
}

test.each(MANIFESTS.map((each) => [each.kind, each.metadata.name, each]))(
  "the %s %s fits its schema",
  (_, __, each) => {
    expect(faultsOf(each)).toEqual([]);
  },
);

test("a misspelt field, a wrong type and a missing field would be found", () => {
  const spoilt = (spoil) => {
    const copy = JSON.parse(JSON.stringify(manifest("Deployment", "worker")));
    spoil(copy.spec.template.spec.containers[0]);
    return faultsOf(copy).join();
  };
  expect(spoilt((container) => (container.livenessProbe.timeout = 1))).toMatch(/livenessProbe\/timeout is unknown/);
  expect(spoilt((container) => (container.env[1].value = 4))).toMatch(/env\/1\/value must be string/);
  expect(spoilt((container) => delete container.name)).toMatch(/required property .?name/);
});

test("the kustomization has every file, and each selector finds its pods", () => {
  expect([...KUSTOMIZATION.resources, "kustomization.yaml"].sort()).toEqual(readdirSync(FOLDER).sort());
  const workloads = MANIFESTS.filter(({ spec }) => spec?.template);
  for (const { metadata, spec } of MANIFESTS.filter(({ spec }) => spec?.selector)) {
    const { template } = workloads.find((each) => each.metadata.name === metadata.name).spec;
    expect(template.metadata.labels).toMatchObject(spec.selector.matchLabels ?? spec.selector);
  }
});

test.each([
  ["gateway", gatewaySettings, "port"],
  ["worker", workerSettings, "metricsPort"],
])("a %s's settings are valid, its probes find its port, and it has time to drain", (name, read, port) => {
  const pod = manifest("Deployment", name).spec.template.spec;
  const [{ ports, startupProbe, livenessProbe, readinessProbe, lifecycle }] = pod.containers;
  const variables = variablesOf(name);
  const ours = Object.keys(variables).filter((variable) => variable.startsWith("WINDROW_"));
  expect(SERVER_VARIABLES).toEqual(expect.arrayContaining(ours));
  expect(Object.values(variables).join()).not.toContain("$(");

  const settings = read(variables);
  expect(ports).toEqual([{ name: "http", containerPort: settings[port] }]);
  expect([startupProbe, livenessProbe, readinessProbe].map(({ httpGet }) => httpGet)).toEqual(
    ["/healthz", "/healthz", "/readyz"].map((path) => ({ path, port: "http" })),
  );
  const beforeSignal = Number(lifecycle?.preStop.exec.command[1] ?? 0);
  expect(pod.terminationGracePeriodSeconds).toBeGreaterThan(beforeSignal + settings.drainMs / 1000 + 15);
});

test("each of several gateways advertises its own pod, and workers have no admin token", () => {
  expect(manifest("Deployment", "gateway").spec.replicas).toBeGreaterThan(1);
  expect(gatewaySettings(variablesOf("gateway", "10.1.2.3")).advertisedUrl).toBe("http://10.1.2.3:7420");
  expect(variablesOf("worker").WINDROW_TOKEN).toBeUndefined();
});

test("there is a worker for each full set of slots that is wanted", () => {
  const { scaleTargetRef, triggers } = manifest("ScaledObject", "worker").spec;
  expect(manifest("Deployment", scaleTargetRef.name).spec.replicas).toBeUndefined();
  expect(triggers[0].metadata.threshold).toBe(variablesOf("worker").WINDROW_SLOTS);
});
