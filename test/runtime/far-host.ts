import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { networkInterfaces } from "node:os";
import { runProgram } from "#local";

/**
 * A namespace that stands for another machine, with no route back to any step. The script `ask` prints the address
 * that it sees the caller under, and `near` is this machine's.
 */
export async function withFarHost(use: (host: { ask: string; near: string }) => Promise<void>) {
  const name = `far${randomUUID().slice(0, 8)}`;
  const taken = Object.values(networkInterfaces()).flatMap((addresses) => addresses.map(({ address }) => address));
  const block = Array.from({ length: 64 }, (_, at) => ((process.pid + at) % 64) * 4).find(
    (start) => !taken.includes(`203.0.113.${start + 1}`),
  );
  const [near, far] = [1, 2].map((host) => `203.0.113.${block + host}`);
  const serve = `require("net").createServer((s) => s.end(s.remoteAddress)).listen(80, "0.0.0.0", console.log)`;
  const server = spawn("unshare", ["--net", process.execPath, "-e", serve], { stdio: ["ignore", "pipe", "inherit"] });
  try {
    await once(server.stdout, "data");
    await runProgram("ip", "link", "add", name, "up", "type", "veth", "peer", "eth0", "netns", String(server.pid));
    await runProgram("ip", "address", "add", `${near}/30`, "dev", name);
    const input = `address add ${far}/30 dev eth0\nlink set eth0 up\n`;
    execFileSync("nsenter", [`--net=/proc/${server.pid}/ns/net`, "ip", "-batch", "-"], { input });
    await use({ ask: `nc ${far} 80 -e sh -c 'cat > /seen'; cat /seen`, near });
  } finally {
    server.kill("SIGKILL");
  }
}
