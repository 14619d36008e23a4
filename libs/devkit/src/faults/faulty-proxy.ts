import { once } from "node:events";
import { createServer, type IncomingMessage, request as send, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";

/** A status, `reset`, `stall` for no answer, or `cut` for a response that ends after its first chunk. */
export type HttpFault = number | "reset" | "stall" | "cut";

interface Rule {
  readonly pattern: RegExp;
  readonly fault: HttpFault;
  times: number;
}

/** A proxy on loopback before a store or a gateway. It notes each request, and spoils those that it is told to. */
export class FaultyProxy {
  url = "";
  connections = 0;
  /** As `METHOD PATH RANGE`, which is also what patterns are matched against. */
  requests: string[] = [];
  private rules: Rule[] = [];
  private readonly held = new Set<ServerResponse>();
  private readonly server = createServer((request, response) => this.pass(request, response));

  constructor(private readonly target: () => string) {
    this.server.on("connection", () => this.connections++);
  }

  async start(): Promise<void> {
    await once(this.server.listen(0, "127.0.0.1"), "listening");
    this.url = `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }

  spoil(pattern: RegExp, fault: HttpFault, times = 1): void {
    this.rules.push({ pattern, fault, times });
  }

  /** Spoils no more requests, and forgets those that it has seen. */
  mend(): void {
    [this.rules, this.requests, this.connections] = [[], [], 0];
  }

  count(pattern: RegExp): number {
    return this.requests.filter((line) => pattern.test(line)).length;
  }

  /** How many stalled requests their senders have not given up on. */
  stalled(): number {
    return this.held.size;
  }

  unspent(): number {
    return this.rules.filter(({ times }) => times > 0).length;
  }

  private pass(request: IncomingMessage, response: ServerResponse): void {
    const { method, url: path, headers } = request;
    const line = `${method} ${path} ${headers.range ?? ""}`;
    this.requests.push(line);
    const due = this.rules.find(({ pattern, times }) => times > 0 && pattern.test(line));
    if (due) due.times--;
    const fault = due?.fault;
    if (fault === "reset") return void request.socket.destroy();
    if (fault === "stall") return void this.held.add(response.on("close", () => this.held.delete(response)));
    if (typeof fault === "number") return void request.resume().on("end", () => response.writeHead(fault).end());
    const onward = send(this.target(), { method, path, headers }, (answer) => {
      response.writeHead(answer.statusCode ?? 502, answer.headers).on("close", () => answer.destroy());
      if (fault !== "cut") answer.pipe(response);
      else answer.once("data", (chunk: Buffer) => response.write(chunk, () => response.socket?.end()));
    });
    request.on("error", () => onward.destroy()).pipe(onward.on("error", () => response.destroy()));
  }
}
