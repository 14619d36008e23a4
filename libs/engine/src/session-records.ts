import { digestOf, type StepKey } from "#pipeline";
import { recordKey, type StepRecord } from "#store";
import type { Session } from "./session.js";

/**
 * The records that one session may use. A fenced run has the team's keys, and so starts from the team's results. Its
 * own flights and records go by other names, which no run outside its fence ever looks up.
 */
export class SessionRecords {
  constructor(private readonly session: Session) {}

  /** The name of the flight that this session starts or joins for a key, and so of the record that it leaves. */
  own(key: StepKey): StepKey {
    const { fence } = this.session;
    return fence === undefined ? key : (digestOf(`fence ${fence} ${key}`) as StepKey);
  }

  /** One round trip, however many keys. */
  async get(keys: readonly StepKey[]): Promise<(StepRecord | undefined)[]> {
    const { farm, team, fence } = this.session;
    if (fence === undefined) return farm.records.get(team, keys);
    const found = await farm.records.get(team, [...keys.map((key) => this.own(key)), ...keys]);
    return keys.map((_, at) => found[at] ?? found[keys.length + at]);
  }

  /** Keeps a key's record from eviction while the session lives. */
  pin(key: StepKey): void {
    const { team, fence } = this.session;
    this.session.pin(recordKey(team, key));
    if (fence !== undefined) this.session.pin(recordKey(team, this.own(key)));
  }
}
