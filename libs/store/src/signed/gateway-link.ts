import type { IncomingMessage } from "node:http";
import { InfrastructureError } from "#pipeline";
import { PassingError } from "../retries.js";
import { type Exchange, exchange, isPassing, reasonOf, textOf } from "./exchange.js";

/** The gateways of one farm. Requests go to one until it fails, and then to the next. */
export class GatewayLink {
  private current: number;

  /** No address ends with a slash. `signal` ends every request. */
  constructor(
    private readonly addresses: readonly string[],
    readonly signal?: AbortSignal,
    private readonly silenceMs?: number,
  ) {
    this.current = Math.floor(Math.random() * addresses.length);
  }

  /**
   * One try at a URL, or at a path of the gateways'. A status that is not `expected` is an error: a `PassingError` if
   * it may pass by itself, or is one of `passing`.
   */
  async send(
    target: string,
    request: Exchange,
    expected: readonly number[],
    passing: readonly number[] = [],
  ): Promise<IncomingMessage> {
    const [at, isOwn] = [this.current, target.startsWith("/")];
    const url = new URL(isOwn ? `${this.addresses[at]}${target}` : target);
    try {
      const silenceMs = request.silenceMs ?? this.silenceMs;
      const response = await exchange(url, { ...request, silenceMs, signal: this.signal });
      const status = response.statusCode ?? 0;
      if (expected.includes(status)) return response;
      const Fault = isPassing(response) || passing.includes(status) ? PassingError : InfrastructureError;
      throw new Fault(await reasonOf(url, response));
    } catch (error) {
      if (isOwn && error instanceof PassingError && at === this.current)
        this.current = (at + 1) % this.addresses.length;
      throw error;
    }
  }

  /** One try at a route that takes and gives JSON. */
  async post<T>(route: string, authorization: string, request: object, silenceMs?: number): Promise<T> {
    const headers = { authorization, "content-type": "application/json" };
    const response = await this.send(
      route,
      { method: "POST", headers, body: JSON.stringify(request), silenceMs },
      [200],
    );
    const text = await textOf(response);
    try {
      return JSON.parse(text) as T;
    } catch {
      throw new InfrastructureError(`${this.addresses[this.current]} does not answer as a Windrow gateway does`);
    }
  }
}
