import type { Caller } from "#access";
import { InputError, type Realm } from "#pipeline";
import type { Sealer } from "#store";

const FORMAT = "v1";

/** What a session was opened with. */
export interface Terms {
  readonly jobId: string;
  readonly realm: Realm;
  readonly priority: number;
  readonly machine: string;
  readonly patienceMs: number;
}

/** Seals what a client keeps for its session. It opens only for the same token, and a page only for the same job. */
export class Papers {
  constructor(
    private readonly sealer: Sealer,
    private readonly caller: Caller,
  ) {}

  ticketFor(terms: Terms): string {
    return this.sealer.seal(this.purpose("ticket"), terms);
  }

  termsIn(ticket: string): Terms {
    return this.open("ticket", ticket);
  }

  seal({ jobId }: Terms, page: string): string {
    return this.sealer.seal(this.purpose(jobId), page);
  }

  pageIn({ jobId }: Terms, sealed: string): string {
    return this.open(jobId, sealed);
  }

  private open<T>(what: string, sealed: string): T {
    try {
      return this.sealer.unseal<T>(this.purpose(what), sealed);
    } catch {
      throw new InputError("the session cannot be resumed: this farm knows no such session of this token");
    }
  }

  private purpose(what: string): string {
    return `session ${FORMAT} ${this.caller.team} ${this.caller.id} ${what}`;
  }
}
