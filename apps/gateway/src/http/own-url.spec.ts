import { ownUrl } from "./own-url.js";

const lo = [{ address: "127.0.0.1" }, { address: "::1" }];
const machine = { lo, eth0: [{ address: "fe80::1" }, { address: "2001:db8::7" }, { address: "192.0.2.7" }] };

it.each([
  ["127.0.0.1", "192.0.2.9", machine, "127.0.0.1"],
  ["::1", "192.0.2.9", machine, "[::1]"],
  ["0.0.0.0", "192.0.2.9", machine, "192.0.2.9"],
  ["0.0.0.0", "2001:db8::9", machine, "192.0.2.7"],
  ["0.0.0.0", "127.0.0.1", machine, "192.0.2.7"],
  ["::", "::1", machine, "[2001:db8::7]"],
  ["0.0.0.0", undefined, { lo }, "127.0.0.1"],
])("names a gateway on %s that Redis sees as %s", (address, towardRedis, interfaces, host) => {
  expect(ownUrl({ address, port: 7420 }, towardRedis, () => interfaces)).toBe(`http://${host}:7420`);
});
