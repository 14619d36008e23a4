import { randomUUID } from "node:crypto";
import { addAbortListener } from "node:events";
import type { Duplex } from "node:stream";
import { dial, EndpointGoneError, type LinkStream, splice } from "#links";
import type { Endpoint } from "#pipeline";
import type { Sealer } from "#store";

const PURPOSE = "endpoint";

/** Gets ready for one connection, and gives the function that takes it. A rejection goes to the side that dialled. */
export type Answer = () => Promise<(stream: Duplex) => void>;

/** What a token holds. It is sealed, so nobody can make a gateway dial an address of their choosing. */
interface Route {
  readonly gateway: string;
  readonly url: string;
  readonly offer: string;
}

interface Offer {
  readonly answer: Answer;
  /** Each stream, and whether its far end has been connected. */
  readonly streams: Map<LinkStream, boolean>;
}

/** The endpoints that one gateway's sessions have on offer. A stream for another gateway's is passed on. */
export class Switchboard {
  private readonly id = randomUUID();
  private readonly offers = new Map<string, Offer>();

  /** `ownUrl` is where the rest of the farm reaches this very gateway. */
  constructor(
    private readonly sealer: Sealer,
    private readonly ownUrl: () => string,
  ) {}

  /** `withdraw` cuts the endpoint's streams too, and so does an abort of any of the signals. */
  offer(answer: Answer, signals: readonly AbortSignal[]): { endpoint: Endpoint; withdraw: () => void } {
    for (const signal of signals) signal.throwIfAborted();
    const route: Route = { gateway: this.id, url: this.ownUrl(), offer: randomUUID() };
    const streams = new Map<LinkStream, boolean>();
    this.offers.set(route.offer, { answer, streams });
    const withdraw = (): void => {
      this.offers.delete(route.offer);
      for (const listener of listeners) listener[Symbol.dispose]();
      for (const [stream, isOpen] of streams) {
        if (isOpen) stream.destroy(new EndpointGoneError());
        else stream.refuse(new EndpointGoneError());
      }
    };
    const listeners = signals.map((signal) => addAbortListener(signal, withdraw));
    return { endpoint: { url: route.url, token: this.sealer.seal(PURPOSE, route) }, withdraw };
  }

  /** Throws unless a gateway of this farm made the token. Gives the function that takes the stream. */
  admit(token: string, passed: boolean): (stream: LinkStream) => void {
    const route = this.sealer.unseal<Route>(PURPOSE, token);
    return (stream) => {
      const taking = route.gateway === this.id || passed ? this.take(route, stream) : this.pass(route, token, stream);
      taking.catch((error: unknown) => stream.refuse(error));
    };
  }

  private async take(route: Route, stream: LinkStream): Promise<void> {
    const offer = this.offers.get(route.offer);
    if (!offer) throw new EndpointGoneError();
    offer.streams.set(stream, false);
    stream.once("close", () => offer.streams.delete(stream));
    const onConnection = await offer.answer();
    if (offer.streams.has(stream)) offer.streams.set(stream, true);
    stream.accept();
    // Even a stream that is closing is handed over, so that what was opened for it is closed.
    onConnection(stream);
  }

  private async pass({ url }: Route, token: string, stream: LinkStream): Promise<void> {
    const onward = await dial({ url, token }, { passed: true });
    stream.accept();
    await splice(stream, onward);
  }
}
