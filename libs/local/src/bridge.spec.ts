import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { createBridge, removeBridge } from "./bridge.js";
import { canStartDockerd } from "./dockerd.js";
import { runProgram } from "./programs.js";

test("a bridge keeps its hardware address when a container joins it, and only root can make one", async () => {
  const name = `wrt-${randomBytes(4).toString("hex")}`;
  if (!canStartDockerd()) return expect(createBridge(name)).rejects.toThrow();
  const address = () => readFileSync(`/sys/class/net/${name}/address`, "utf8");
  try {
    await createBridge(name);
    const before = address();
    await runProgram("ip", "link", "add", `${name}a`, "master", name, "type", "veth", "peer", `${name}b`);
    const after = address();
    await runProgram("ip", "link", "delete", `${name}a`);
    expect(after).toBe(before);
  } finally {
    await removeBridge(name);
  }
});
