import { useEffect, useState } from "preact/hooks";
import { pause } from "./pause.js";
import { messageOf, request } from "./request.js";

const RETRY_MS = 2000;

export interface Result<T> {
  /** It stays through errors, and through a change of variables until the new answer is there. */
  readonly data?: T;
  readonly error?: string;
}

interface Options {
  /** Without it the query is repeated only until it succeeds. */
  readonly everyMs?: number;
  /** A change of this asks again at once. */
  readonly version?: unknown;
}

export function useQuery<T>(query: string, variables: object, { everyMs, version }: Options = {}): Result<T> {
  const [result, setResult] = useState<Result<T>>({});
  const written = JSON.stringify(variables);
  useEffect(() => {
    const left = new AbortController();
    const { signal } = left;
    void (async () => {
      while (!signal.aborted) {
        try {
          setResult({ data: await request<T>(query, JSON.parse(written) as object, { signal }) });
          if (everyMs === undefined) return;
          await pause(everyMs, signal);
        } catch (error) {
          if (!signal.aborted) setResult(({ data }) => ({ data, error: messageOf(error) }));
          await pause(RETRY_MS, signal);
        }
      }
    })();
    return () => left.abort();
  }, [query, written, everyMs, version]);
  return result;
}
