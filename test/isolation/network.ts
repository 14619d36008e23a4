import { IMAGE } from "../support/farm.js";

/** Prints, for each name, whether TCP gets through to its host and port. */
const probe = (targets) =>
  [
    "gateway=$(ip route | awk '/^default/ { print $3 }')",
    ...Object.entries(targets).map(([name, at]) => `nc -w 5 ${at} -e true 2>/dev/null && echo ${name}`),
    "true",
  ].join("\n");

export function networkCases(rig) {
  const base = () => rig.dag.container().from(IMAGE);
  const reachedFrom = async (container, more = {}) => {
    const { open, denied, port, redisPort, metricsPort } = rig;
    const script = probe({
      open: `${open} ${port}`,
      denied: `${denied} ${port}`,
      mapped: `::ffff:${denied} ${port}`,
      redis: `${open} ${redisPort}`,
      "redis-at-gateway": `$gateway ${redisPort}`,
      metrics: `${open} ${metricsPort}`,
      "metrics-at-gateway": `$gateway ${metricsPort}`,
      ...more,
    });
    return (await container.withExec(["sh", "-c", script]).stdout()).trim().split("\n");
  };

  it("leads to the machine, but not to Redis, the metrics or a denied address", async () => {
    expect(await reachedFrom(base(), { gateway: `$gateway ${rig.port}` })).toEqual(["open", "gateway"]);
    expect(rig.reached).not.toContain(rig.denied);
  });

  it("is the same beside a service, which no step outside its session's network reaches", async () => {
    const args = ["nc", "-ll", "-p", "80", "-e", "hostname", "-i"];
    const service = await base().withExposedPort(80).asService({ args }).start();
    const bound = base().withServiceBinding("db", service);
    expect(await reachedFrom(bound, { service: "db 80" })).toEqual(["open", "service"]);

    const address = (await bound.withExec(["nc", "db", "80"]).stdout()).trim();
    const query = `query ($image: String!, $args: [String!]!) {
      container { from(address: $image) { withExec(args: $args, expect: ANY) { exitCode stdout } } } }`;
    const { data } = await rig.farm.query(query, { image: IMAGE, args: ["nc", "-w", "1", address, "80"] });
    expect(data.container.from.withExec).toEqual({ exitCode: 1, stdout: "" });
    await service.stop();
  });

  it("has no socket or credential of the worker's, and no way round its firewall", async () => {
    const script = `find / -path /proc -prune -o -path /sys -prune -o -type s -print; tail -n +2 /proc/net/unix
      echo ---; cat /proc/[0-9]*/environ /proc/[0-9]*/cmdline /proc/mounts
      ip link set lo down 2>&1; arping -c 1 -I lo 127.0.0.1 2>&1; true`;
    const [sockets, rest] = (await base().withExec(["sh", "-c", script]).stdout()).split("---\n");
    expect(sockets).not.toMatch(/^\/|docker|containerd/m);
    for (const credential of [rig.farm.token, new URL(rig.farm.redis.url).password, "WINDROW_", "DOCKER_HOST"])
      expect(rest).not.toContain(credential);
    expect(rest).toMatch(/^ip: .*not permitted\narping: .*not permitted\n$/m);
  });
}
