import { type Connect, forward, type ListenAddress } from "#links";

/** Makes what `connect` reaches a local port, or a Unix socket at `path`. It gives the port, if there is a `connect`. */
export type Relay = (connect: Connect | undefined, path?: string) => Promise<number | undefined>;

/** For work by programs that take only an address. If it fails, a connection that could not be made is the cause. */
export async function withRelays<T>(work: (relay: Relay) => Promise<T>, silenceMs?: number): Promise<T> {
  const over = new AbortController();
  const faults: unknown[] = [];
  const options = { signal: over.signal, silenceMs, onError: (error: unknown) => void faults.push(error) };
  try {
    return await work(async (connect, path) => {
      const address: ListenAddress = path === undefined ? { port: 0 } : { path };
      return connect && (await forward(address, connect, options)).port;
    });
  } catch (error) {
    throw faults[0] ?? error;
  } finally {
    over.abort();
  }
}
