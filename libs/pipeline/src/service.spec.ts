import fc from "fast-check";
import {
  asService,
  containerExec,
  containers,
  hostService,
  makeKey,
  withHostname,
  withServiceBinding,
} from "./index.js";

const RUNS = { seed: 1, numRuns: 50 };
const context = { team: "default", keyOf: async (step) => (await makeKey(step, context)).key };
const scratch = containers.scratch("linux/amd64");
const serviceOf = (options = {}, container = scratch) => asService(container, { args: ["serve"], ...options });
const exposing = (port) => containers.withExposedPort(scratch, { type: "Port", port, protocol: "TCP" });

function keyOf(bindings, options = {}) {
  const bound = bindings.reduce((sofar, [alias, service]) => withServiceBinding(sofar, alias, service), scratch);
  return context.keyOf(containerExec.withExec(bound, { args: ["test"], ...options }).lastExec);
}

test("all that tells services, bindings and rights apart changes a command's key", async () => {
  const services = [
    serviceOf(),
    ...[{ args: ["other"] }, { noInit: true }, { insecureRootCapabilities: true }].map((each) => serviceOf(each)),
    serviceOf({ experimentalPrivilegedNesting: true }),
    ...[exposing(1), exposing(2), withServiceBinding(scratch, "a", serviceOf())].map((each) => serviceOf({}, each)),
    serviceOf({}, containers.withConfig(scratch, { healthcheck: { test: ["CMD", "true"] } })),
    withHostname(serviceOf(), "named"),
    hostService("mine", "localhost", [{ backend: 1 }]),
    hostService("yours", "localhost", [{ backend: 1 }]),
    hostService("mine", "other", [{ backend: 1 }]),
    hostService("mine", "localhost", [{ frontend: 1, backend: 2 }]),
  ];
  const rights = ["insecureRootCapabilities", "experimentalPrivilegedNesting", "noNetwork"];
  const keys = await Promise.all([
    keyOf([]),
    keyOf([["b", serviceOf()]]),
    ...services.map((service) => keyOf([["a", service]])),
    ...rights.map((right) => keyOf([], { [right]: true })),
  ]);
  expect(new Set(keys).size).toBe(keys.length);
});

test("neither the order of bindings nor a service's volatile variables do", async () => {
  const aliases = fc.uniqueArray(fc.stringMatching(/^[a-z]{1,4}$/), { maxLength: 5 });
  const property = fc.asyncProperty(aliases, fc.stringMatching(/^\w*$/), async (names, value) => {
    const bindings = (container) => names.map((name) => [name, serviceOf({ args: [name] }, container)]);
    const volatile = containers.withVolatileVariable(scratch, "RUN", value);
    expect(await keyOf(bindings(volatile).reverse())).toBe(await keyOf(bindings(scratch)));
  });
  await fc.assert(property, RUNS);
});
