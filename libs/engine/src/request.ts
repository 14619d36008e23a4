import { setMaxListeners } from "node:events";
import {
  type Bytes,
  CancelledError,
  inlineBytes,
  InputError,
  LostBlobError,
  type Value,
  type ValueOf,
  type ValueType,
} from "#pipeline";
import { Evaluation } from "./evaluation.js";
import { idKey } from "./ids.js";
import { LookUps } from "./look-ups.js";
import type { Session } from "./session.js";

/** A request builds anew what the store has lost. It gives up on a blob that stays lost, and after this many in all. */
const MOST_REPAIRS = 200;
const TRIES_PER_BLOB = 2;

/** Longer text goes to the store, so that values and queued work stay small. */
const INLINE_TEXT = 16 << 10;

/** The values behind the IDs that each run was given, in case Redis loses them. */
const GIVEN = new WeakMap<Session, Map<string, Value>>();

/** One query of a session. */
export class Request {
  readonly lookUps: LookUps;
  private readonly controller = new AbortController();
  private readonly onSessionEnd = (): void => this.controller.abort(this.session.signal.reason);
  private evaluation: Evaluation;

  /** `close` has to be called. */
  constructor(readonly session: Session) {
    setMaxListeners(0, this.controller.signal);
    if (session.signal.aborted) this.onSessionEnd();
    session.signal.addEventListener("abort", this.onSessionEnd);
    this.lookUps = new LookUps(session.records);
    this.evaluation = new Evaluation(session, this.controller.signal, false, this.lookUps);
  }

  /** For work that the gateway does on a session's behalf. */
  static async within<T>(session: Session, work: (request: Request) => Promise<T>): Promise<T> {
    const request = new Request(session);
    try {
      return await work(request);
    } finally {
      request.close();
    }
  }

  /** Aborts when the caller leaves, or the session ends. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  /** Leaves every flight that the request still waits for. */
  close(): void {
    this.session.signal.removeEventListener("abort", this.onSessionEnd);
    this.controller.abort(LEFT);
  }

  /** A record whose blobs turn out to be gone is a miss: `read` is run again, and this time each record is checked. */
  async evaluate<T>(read: (evaluation: Evaluation) => Promise<T>): Promise<T> {
    for (const lost: string[] = []; ;) {
      const { evaluation } = this;
      try {
        return await read(evaluation);
      } catch (error) {
        if (!(error instanceof LostBlobError) || lost.push(error.digest) > MOST_REPAIRS) throw error;
        if (lost.filter((digest) => digest === error.digest).length > TRIES_PER_BLOB) throw error;
        if (this.evaluation === evaluation)
          this.evaluation = new Evaluation(this.session, this.controller.signal, true);
      }
    }
  }

  async idOf(value: Value): Promise<string> {
    const id = await this.session.farm.ids.idOf(this.session, value);
    this.session.pin(idKey(this.session, id));
    this.session.grants.add(value);
    const { root } = this.session;
    GIVEN.set(root, (GIVEN.get(root) ?? new Map<string, Value>()).set(id, value));
    return id;
  }

  async loadAny(id: string): Promise<Value> {
    const value = GIVEN.get(this.session.root)?.get(id) ?? (await this.session.farm.ids.load(this.session, id));
    this.session.grants.check(value);
    this.session.pin(idKey(this.session, id));
    return value;
  }

  async load<T extends ValueType>(type: T, id: string): Promise<ValueOf<T>> {
    const value = await this.loadAny(id);
    if (value.type !== type) throw new InputError(`the ID ${id} names a ${value.type}, where a ${type} is expected`);
    return value as ValueOf<T>;
  }

  async bytesOf(text: string): Promise<Bytes> {
    const data = Buffer.from(text);
    if (data.length <= INLINE_TEXT) return inlineBytes(data);
    const bytes = await this.session.snapshots.write([data]);
    this.session.retain([], [bytes]);
    return bytes;
  }
}

const LEFT = new CancelledError("the caller has left");
