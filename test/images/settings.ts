import { pushImage } from "#devkit";
import { marked, readPublished } from "./tools.js";

const read = (value, ...fields) => Promise.all(fields.map((field) => value[field]()));

async function portsOf(container) {
  const fields = ["port", "protocol", "description", "experimentalSkipHealthcheck"];
  return Promise.all((await container.exposedPorts()).map((port) => read(port, ...fields)));
}

export function describeSettings({ api, newName }) {
  const TIMES = "interval timeout startPeriod startInterval";

  async function healthcheckOf(container) {
    const query = `query ($id: ID!) { node(id: $id) { ... on Container { check: dockerHealthcheck { args shell retries ${TIMES} } } } }`;
    return (await api.farm.query(query, { id: await container.id() })).data.node.check;
  }

  it("exposes, replaces and hides ports, beside the image's", async () => {
    const name = newName();
    await pushImage(name, await marked("", { config: { ExposedPorts: { "80/tcp": {}, "53/udp": {}, "9/sctp": {} } } }));
    const container = api.dag
      .container()
      .withExposedPort(8000, { description: "old" })
      .from(name)
      .withExposedPort(8000, { protocol: "UDP" })
      .withExposedPort(8000, { description: "web", experimentalSkipHealthcheck: true })
      .withoutExposedPort(53)
      .withoutExposedPort(80);
    expect(await portsOf(container)).toEqual([
      [8000, "TCP", "web", true],
      [53, "UDP", null, false],
      [8000, "UDP", null, false],
    ]);
    const { config } = await readPublished(await container.publish(name));
    expect(config.config.ExposedPorts).toEqual({ "8000/tcp": {}, "8000/udp": {}, "53/udp": {}, "9/sctp": {} });
    await expect(container.withExposedPort(65536).id()).rejects.toThrow("65536 is not a port");
  });

  it("sets, publishes, inherits and removes a health check", async () => {
    const times = { interval: "90s", timeout: "500ms", startPeriod: "1h", startInterval: "2s" };
    const checked = api.base.withDockerHealthcheck(["test -e /up"], { shell: true, retries: 4, ...times });
    const address = await checked.publish(newName());
    expect((await readPublished(address)).config.config.Healthcheck).toEqual({
      Test: ["CMD-SHELL", "test -e /up"],
      ...{ Interval: 90e9, Timeout: 5e8, StartPeriod: 3600e9, StartInterval: 2e9, Retries: 4 },
    });
    const pulled = api.dag.container().from(address);
    expect(await healthcheckOf(pulled)).toEqual({
      ...{ args: ["test -e /up"], shell: true, retries: 4 },
      ...{ ...times, interval: "1m30s", startPeriod: "1h0m0s" },
    });
    const plain = await healthcheckOf(pulled.withDockerHealthcheck(["a", "b"]));
    expect(plain).toMatchObject({ args: ["a", "b"], shell: false, retries: 0, interval: "0s" });
    expect(await healthcheckOf(pulled.withoutDockerHealthcheck())).toBeNull();
  });

  it.each([
    [[], {}, "args is missing"],
    [["a", "b"], { shell: true }, "a single element"],
    [["a"], { timeout: "5" }, 'timeout: invalid duration "5"'],
    [["a"], { retries: -1 }, "retries cannot be negative"],
  ])("refuses the health check %j with %j", (args, options, why) =>
    expect(api.base.withDockerHealthcheck(args, options).id()).rejects.toThrow(why),
  );
}
