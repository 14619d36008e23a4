import { connect } from "node:net";
import { createInterface } from "node:readline";

/** Just enough of a Redis client to need no packages: one command at a time, and no line breaks in values. */
export function openRedis(url) {
  const { hostname, port } = new URL(url);
  const socket = connect(Number(port || 6379), hostname);
  const lines = createInterface(socket)[Symbol.asyncIterator]();

  async function read() {
    const { value: line } = await lines.next();
    const [kind, rest] = [line[0], line.slice(1)];
    if (kind === "-") throw new Error(rest);
    if (kind === "$") return rest === "-1" ? null : (await lines.next()).value;
    if (kind !== "*") return kind === ":" ? Number(rest) : rest;
    const items = [];
    while (items.length < Number(rest)) items.push(await read());
    return items;
  }

  return {
    send(...words) {
      const parts = words.map((word) => `$${Buffer.byteLength(String(word))}\r\n${word}\r\n`);
      socket.write(`*${words.length}\r\n${parts.join("")}`);
      return read();
    },
    close: () => socket.destroy(),
  };
}
