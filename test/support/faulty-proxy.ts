import { once } from "node:events";
import { createServer, request as send } from "node:http";

/** A proxy on loopback before the server at `target()`. It notes each request, and spoils those that it is told to. */
export function useFaultyProxy(target) {
  let faults = [];
  const stalled = new Set();
  const proxy = {
    url: "",
    connections: 0,
    /** As `METHOD PATH RANGE`. */
    requests: [],
    /** `fault` is a status, `reset`, `stall` for no answer, or `cut` for a response that ends after its first chunk. */
    spoil: (pattern, fault, times = 1) => faults.push({ pattern, fault, times }),
    count: (pattern) => proxy.requests.filter((line) => pattern.test(line)).length,
    /** How many stalled requests their senders have not given up on. */
    stalled: () => stalled.size,
    unspent: () => faults.filter(({ times }) => times > 0).length,
  };
  const server = createServer((request, response) => {
    const { method, url: path, headers } = request;
    const line = `${method} ${path} ${headers.range ?? ""}`;
    proxy.requests.push(line);
    const due = faults.find(({ pattern, times }) => times > 0 && pattern.test(line));
    if (due) due.times--;
    if (due?.fault === "reset") return request.socket.destroy();
    if (due?.fault === "stall") return stalled.add(response.on("close", () => stalled.delete(response)));
    if (typeof due?.fault === "number") return request.resume().on("end", () => response.writeHead(due.fault).end());
    const onward = send(target(), { method, path, headers }, (answer) => {
      response.writeHead(answer.statusCode, answer.headers).on("close", () => answer.destroy());
      if (due?.fault !== "cut") answer.pipe(response);
      else answer.once("data", (chunk) => response.write(chunk, () => response.socket?.end()));
    });
    request.on("error", () => onward.destroy()).pipe(onward.on("error", () => response.destroy()));
  }).on("connection", () => proxy.connections++);
  beforeAll(async () => {
    await once(server.listen(0, "127.0.0.1"), "listening");
    proxy.url = `http://127.0.0.1:${server.address().port}`;
  });
  beforeEach(() => {
    [faults, proxy.requests, proxy.connections] = [[], [], 0];
  });
  afterAll(() => {
    server.close().closeAllConnections();
  });
  return proxy;
}
