import { decodeValue, encodeValue, InputError, type Packed, storedPartsOf, type Value } from "#pipeline";
import { redisKey } from "#redis";
import { compress, decompress } from "#snapshot";
import { holdingOf } from "#store";
import type { Session } from "../session.js";
import type { Reading } from "./readings.js";

/** An outcome rests in Redis, so bulk data has to be returned as a File. */
const LARGEST_OUTCOME = 16 << 20;

/** An outcome stays this long past its time to live, for the waiters of its flight. */
const GRACE_MS = 120_000;

export interface Returned {
  readonly data: Packed;
  readonly readings: readonly Reading[];
}

/** How a function ended. `private` stands for a result that is of use only to the run that made the call. */
export type Outcome =
  | ({ readonly kind: "value" } & Returned)
  | { readonly kind: "error"; readonly message: string; readonly extensions: Readonly<Record<string, unknown>> }
  | { readonly kind: "private" };

/** Only one that is current is a hit: its time has not ended, and the store has its blobs. */
export type Found = Outcome & { readonly isCurrent: boolean };

export function checkSize(text: string): void {
  if (text.length <= LARGEST_OUTCOME) return;
  throw new InputError(`a function's result may have ${LARGEST_OUTCOME} characters at most: return a File instead`);
}

/** It is encrypted, because a function may return what it read from a secret. */
export async function keepOutcome(session: Session, receipt: string, outcome: Outcome, lifeMs: number): Promise<void> {
  const { farm, team } = session;
  const key = keyOf(session, receipt);
  const values: readonly Value[] = outcome.kind === "value" ? outcome.data.values : [];
  const stored =
    outcome.kind === "value" ? { ...outcome, data: { ...outcome.data, values: values.map(encodeValue) } } : outcome;
  const text = JSON.stringify(stored);
  checkSize(text);
  const sealed = farm.sealer.seal(key, (await compress(Buffer.from(text))).toString("base64"));
  await farm.holds.put(key, sealed, lifeMs + GRACE_MS, holdingOf(team, "call", ...storedPartsOfAll(values)));
}

/** Undefined once it is gone. */
export async function findOutcome(session: Session, receipt: string): Promise<Found | undefined> {
  const { redis, sealer } = session.farm;
  const key = keyOf(session, receipt);
  session.root.pin(key);
  const [sealed, lifeMs] = await Promise.all([redis.get(key), redis.pttl(key)]);
  if (sealed === null) return undefined;
  const stored = JSON.parse(
    (await decompress(Buffer.from(sealer.unseal<string>(key, sealed), "base64"))).toString(),
  ) as Outcome;
  const isCurrent = lifeMs > GRACE_MS;
  if (stored.kind !== "value") return { ...stored, isCurrent };
  const values = (stored.data.values as unknown as string[]).map(decodeValue);
  // No step could make again what the function wrote or was sent.
  const isWhole = isCurrent && (await session.snapshots.isWhole(...storedPartsOfAll(values)));
  return { ...stored, isCurrent: isWhole, data: { ...stored.data, values } };
}

function storedPartsOfAll(values: readonly Value[]): ReturnType<typeof storedPartsOf> {
  const parts = values.map(storedPartsOf);
  return [parts.flatMap(([layers]) => layers), parts.flatMap(([, contents]) => contents)];
}

function keyOf({ team }: Session, receipt: string): string {
  return redisKey("outcome", "v1", team, receipt);
}
