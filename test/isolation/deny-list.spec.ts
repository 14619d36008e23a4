import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { promisify } from "node:util";
import { DenyList, denyListFor, obey } from "#egress";
import { Registries, resolveImage } from "#images";
import { hostPlatform, InputError } from "#pipeline";
import { workerSettings } from "#settings";
import { download, listRefs, parseGitAddress } from "#sources";
import { Firewall } from "../../libs/runtime/src/network/firewall.js";

const settingsOf = (env = {}) => workerSettings({ WINDROW_REDIS_URL: "redis://203.0.113.9", ...env });
const listOf = (env, dockerHost = "") => denyListFor(settingsOf(env), dockerHost);

describe("the list, as data", () => {
  it.each([
    ["169.254.169.254", 80, "link-local"],
    ["::ffff:169.254.0.1", 80, "link-local"],
    ["fe80::1%eth0", 80, "link-local"],
    ["fd00:ec2::254", 80, "metadata"],
    ["203.0.113.9", 6379, "is that of the farm's Redis"],
    ["10.1.2.3", 6379, "may be that of the farm's Redis"],
    ["203.0.113.7", 2375, "the Docker Engine"],
  ])("holds %s port %i by default", async (address, port, why) => {
    expect((await listOf({}, "tcp://203.0.113.7")).refusalOf(address, port)).toContain(why);
  });

  it("holds nothing else", async () => {
    const list = await listOf({}, "unix:///var/run/docker.sock");
    const others = [
      ["169.255.0.1", 80],
      ["203.0.113.9", 80],
      ["203.0.113.8", 6379],
      ["10.1.2.3", 2375],
      ["::1", 80],
    ];
    for (const [address, port] of others) expect(list.refusalOf(address, port)).toBeUndefined();
  });

  it("has exceptions, which never open the farm's Redis", async () => {
    const WINDROW_ALLOW_ADDRESSES = "10.1.0.0/16, 203.0.113.0/24\n169.254.1.1";
    const list = await listOf({ WINDROW_DENY_ADDRESSES: "10.0.0.0/8,127.0.0.1,::/0", WINDROW_ALLOW_ADDRESSES });
    const isDenied = (address) => list.refusalOf(address, 6379) !== undefined;
    expect(["10.1.2.3", "169.254.1.1", "192.0.2.1"].filter(isDenied)).toEqual([]);
    expect(["10.2.0.1", "203.0.113.9", "0.0.0.0", "2001:db8::1"].every(isDenied)).toBe(true);
  });

  it.each(["10.0.0.0/33", "10.0.0", "example.com", "::1/129", "1.2.3.4/", "::ffff:1.2.3.4"])("refuses %s", (text) => {
    expect(() => settingsOf({ WINDROW_DENY_ADDRESSES: text })).toThrow(/^WINDROW_DENY_ADDRESSES: must/);
  });

  it("has to hold for steps, unless the operator waives that and has named no range", async () => {
    const waived = { WINDROW_ALLOW_NO_FIREWALL: "true" };
    const lists = await Promise.all(
      [{}, waived, { ...waived, WINDROW_DENY_ADDRESSES: "10.0.0.1" }].map((env) => listOf(env)),
    );
    expect(lists.map(({ isRequired }) => isRequired)).toEqual([true, false, true]);
  });

  it("becomes rules that let a link-local name server be asked, and no more", () => {
    const firewall = new Firewall(new DenyList(), ["169.254.169.253"]);
    expect(firewall.rules(4).filter((rule) => rule.includes("169.254"))).toEqual([
      "-A OUTPUT -d 169.254.169.253 -p udp --dport 53 -j ACCEPT",
      "-A OUTPUT -d 169.254.169.253 -p tcp --dport 53 -j ACCEPT",
      "-A outside -d 169.254.0.0/16 -j refuse",
    ]);
    expect(firewall.rules(6)).toContain("-A outside -d fe80::/10 -j refuse");
  });
});

it("keeps a namespace from another host's Redis and from denied IPv4 and IPv6, but for its name server", async () => {
  const list = await listOf({ WINDROW_DENY_ADDRESSES: "203.0.113.53,2001:db8::d" });
  const targets = ["203.0.113.9 80", "203.0.113.53 53", "2001:db8::2 80"];
  const closed = ["203.0.113.9 6379", "203.0.113.53 80", "2001:db8::d 80"];
  const tryAll = [...targets, ...closed]
    .map((at) => `if busybox nc -w 9 ${at} -e true; then echo ${at}; fi`)
    .join("\n");
  // Both namespaces are the script's own, and have no way out.
  const script = `mount -t tmpfs none /run; ip netns add far
    ip link add eth0 up type veth peer eth0 netns far; ip link set lo up
    ip address add 203.0.113.1/24 dev eth0; ip address add 2001:db8::1/64 dev eth0 nodad
    for address in 203.0.113.9/24 203.0.113.53/24; do ip -n far address add $address dev eth0; done
    for address in 2001:db8::2/64 2001:db8::d/64; do ip -n far address add $address dev eth0 nodad; done
    ip -n far link set eth0 up
    for port in 53 80 6379; do
      ip netns exec far busybox nc -ll -p $port -e true &
      until busybox nc 203.0.113.9 $port -e true; do sleep 0.02; done
    done
    ${tryAll}; echo; ${new Firewall(list, ["203.0.113.53"]).command()}; ${tryAll}`;
  const args = ["--net", "--mount", "--pid", "--fork", "--kill-child", "sh", "-ec", script];
  const { stdout } = await promisify(execFile)("unshare", args);
  expect(stdout.trim().split("\n")).toEqual([...targets, ...closed, "", ...targets]);
});

describe("a name that resolves to a denied address", () => {
  let [port, calls] = [0, 0];
  const server = createServer((socket) => socket.destroy(void calls++));
  const { signal } = new AbortController();
  const refsOf = (url) => listRefs({ address: parseGitAddress(url), knownHosts: "" }, signal);

  beforeAll(async () => {
    await once(server.listen(0, "127.0.0.1"), "listening");
    ({ port } = server.address());
    obey(await listOf({ WINDROW_DENY_ADDRESSES: "127.0.0.1" }));
  });
  afterAll(() => void server.close());

  it.each([
    ["a download", () => download({ url: new URL(`http://localhost:${port}`), signal }, () => undefined)],
    ["a registry", () => resolveImage(new Registries(), `localhost:${port}/image`, hostPlatform())],
    ["git over HTTP", () => refsOf(`http://localhost:${port}/r`)],
    ["git over HTTP, by a number", () => refsOf(`http://2130706433:${port}/r`)],
    ["git over SSH", () => refsOf(`ssh://localhost:${port}/r`)],
    ["git's own protocol", () => refsOf(`git://localhost:${port}/r`)],
  ])("is refused for %s", async (_, fetch) => {
    const error = await fetch().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toContain("WINDROW_DENY_ADDRESSES");
    expect(calls).toBe(0);
  });
});
