import DataLoader from "dataloader";
import type { StepKey } from "#pipeline";
import type { StepRecord } from "#store";
import type { SessionRecords } from "./session-records.js";

const MOST_EXPECTED = 16;

/** What was read ahead serves for this long. */
const FRESH_MS = 100;

/** One evaluation's reading of records. Look-ups that are due together share a round trip. */
export class LookUps {
  /** The keys that were found early enough for reading them ahead to be of use. */
  readonly hits: StepKey[] = [];
  private readonly freshUntil = performance.now() + FRESH_MS;
  private ahead?: { readonly keys: readonly StepKey[]; readonly records: Promise<(StepRecord | undefined)[]> };
  private loader?: DataLoader<StepKey, StepRecord | undefined>;

  constructor(private readonly records: Pick<SessionRecords, "get">) {}

  /** Has Redis read these keys while the real ones are worked out. Only a hit for a real key is taken from them. */
  expect(keys: readonly StepKey[]): void {
    if (keys.length > 0) this.ahead = { keys, records: this.records.get(keys).catch(() => []) };
  }

  async get(key: StepKey): Promise<StepRecord | undefined> {
    if (performance.now() > this.freshUntil) return this.load(key);
    const { ahead, hits } = this;
    const early = ahead?.keys.includes(key) ? (await ahead.records)[ahead.keys.indexOf(key)] : undefined;
    const record = early ?? (await this.load(key));
    if (record && hits.length < MOST_EXPECTED && !hits.includes(key)) hits.push(key);
    return record;
  }

  private load(key: StepKey): Promise<StepRecord | undefined> {
    const batching = { cache: false, maxBatchSize: 1000, batchScheduleFn: setImmediate };
    return (this.loader ??= new DataLoader((keys) => this.records.get(keys), batching)).load(key);
  }
}
