import type { StepKey } from "#pipeline";
import { ownKey, recordKey, type StepRecord } from "#store";
import type { Session } from "./session.js";

/**
 * The records that one session may use. A fenced run has the team's keys, and so starts from the team's results. Its
 * own flights and records go by other names, which no run outside its fence ever looks up.
 */
export class SessionRecords {
  constructor(private readonly session: Session) {}

  own(key: StepKey): StepKey {
    return ownKey(key, this.session.fence);
  }

  get(keys: readonly StepKey[]): Promise<(StepRecord | undefined)[]> {
    const { farm, team, fence } = this.session;
    return farm.records.get(team, keys, fence);
  }

  /** Keeps a key's record from eviction while the session lives. */
  pin(key: StepKey): void {
    const { team, fence } = this.session;
    this.session.pin(recordKey(team, key));
    if (fence !== undefined) this.session.pin(recordKey(team, this.own(key)));
  }
}
