import { addAbortListener, setMaxListeners } from "node:events";
import type { StepTracker } from "#jobs";
import { type Bytes, type Digest, InputError, type Realm, type Snapshot, type TeamId, type VolumeId } from "#pipeline";
import type { HostCalls, LinkCalls } from "#protocol";
import type { Snapshots } from "#snapshot";
import { holdingOf } from "#store";
import type { Farm } from "./farm.js";
import { Grants } from "./grants.js";
import { type ContainerHost, Links, Sockets } from "./links/index.js";
import type { Invocation } from "./modules/invocation.js";
import { SessionModules } from "./modules/session-modules.js";
import type { SessionPins } from "./pin-board.js";
import { Occupancy, Ranks } from "./placement.js";
import { Secrets } from "./secrets.js";
import { Services } from "./services/index.js";
import { SessionRecords } from "./session-records.js";

/** The client's machine. */
export interface Host extends HostCalls, LinkCalls {
  readonly machine: string;
  /** Resolves when the client has answered. */
  ping(request: null): Promise<null>;
}

export interface SessionSetup {
  readonly team: TeamId;
  readonly realm: Realm;
  readonly priority: number;
  readonly steps: StepTracker;
  /** Aborts when the session ends. */
  readonly signal: AbortSignal;
  readonly host?: Host;
  readonly parent?: Session;
  readonly depth?: number;
  readonly container?: ContainerHost;
  readonly invocation?: (session: Session) => Invocation;
  readonly locks?: readonly VolumeId[];
}

/** Where a nested session differs from the usual, which has its parent's realm and lies one deeper. */
export type NestedSetup = Partial<Pick<SessionSetup, "realm" | "depth" | "container" | "invocation" | "locks">>;

/** One client's run. It owns host access, secrets and the tags that it has resolved. */
export class Session {
  readonly team: TeamId;
  readonly realm: Realm;
  /** That of the run's realm. All that the session leaves for later runs is stored under it. */
  readonly fence?: string;
  readonly priority: number;
  readonly steps: StepTracker;
  readonly signal: AbortSignal;
  /** The client's machine, if the session has one. */
  readonly client?: Host;
  /** What a nested session has in its place. */
  readonly container?: ContainerHost;
  /** The call that it answers, if it is a module function's. */
  readonly invocation?: Invocation;
  /** The session whose command this one belongs to. */
  readonly parent?: Session;
  /** The outermost session of the run. */
  readonly root: Session;
  /** How many commands it lies within. */
  readonly depth: number;
  /** The LOCKED volumes that those commands hold for as long as it lasts. */
  readonly locks: readonly VolumeId[];
  readonly snapshots: Snapshots;
  readonly secrets: Secrets;
  readonly records = new SessionRecords(this);
  readonly sockets = new Sockets(this);
  readonly links = new Links(this);
  readonly services: Services;
  readonly ranks = new Ranks();
  readonly occupancy = new Occupancy();
  /** For each content that the session uploaded, the way to upload it again if the store loses it. */
  readonly uploads = new Map<Digest, () => Promise<Snapshot>>();
  readonly grants: Grants;
  readonly modules: SessionModules;
  private readonly pins: SessionPins;
  private readonly settled = new Map<string, Promise<unknown>>();

  constructor(
    readonly farm: Farm,
    setup: SessionSetup,
  ) {
    ({ team: this.team, priority: this.priority, steps: this.steps, signal: this.signal } = setup);
    this.fence = setup.parent ? setup.parent.fence : setup.realm.fence;
    this.client = setup.host && within(this.fence, setup.host);
    setMaxListeners(0, this.signal);
    ({ parent: this.parent, container: this.container } = setup);
    this.root = this.parent?.root ?? this;
    this.depth = setup.depth ?? (this.parent ? this.parent.depth + 1 : 0);
    this.locks = [...(this.parent?.locks ?? []), ...(setup.locks ?? [])];
    this.grants = new Grants(setup.realm, this.parent?.grants);
    this.modules = new SessionModules(this);
    this.pins = farm.pins.open(this.signal);
    this.realm = setup.realm;
    this.snapshots = farm.snapshotsOf(this.team);
    this.secrets = new Secrets(this);
    this.services = this.parent?.services ?? new Services(this);
    this.invocation = setup.invocation?.(this);
  }

  /** How many things the gateway remembers for it until it ends. */
  get size(): number {
    return this.steps.listings + this.pins.holds.size + this.pins.holdings.length;
  }

  /** A session in this one's job, with no host. It ends when `signal` aborts or this session ends. */
  child(signal: AbortSignal, setup: NestedSetup = {}): Session {
    const life = new AbortController();
    const listeners = [this.signal, signal].map((each) => {
      each.throwIfAborted();
      return addAbortListener(each, () => life.abort(each.reason));
    });
    addAbortListener(life.signal, () => listeners.forEach((listener) => listener[Symbol.dispose]()));
    const { farm, team, realm, priority, steps } = this;
    return new Session(farm, { team, realm, priority, steps, signal: life.signal, parent: this, ...setup });
  }

  /** Notes a use of the hold with this Redis key, and keeps it from eviction while the session lives. */
  pin(key: string): void {
    this.pins.holds.add(key);
    this.farm.holds.touch([key]);
  }

  /** Keeps blobs that no hold of the session's names, while the session lives. */
  retain(layers: Snapshot, contents: readonly Bytes[] = []): void {
    this.pins.holdings.push(holdingOf(this.team, "session", layers, contents));
  }

  /** `need` says what the host is needed for. */
  host(need: string): Host {
    if (this.client) return this.client;
    if (this.invocation) throw new InputError(`${need} is not available in a module: take it as an argument`);
    if (this.parent)
      throw new InputError(`${need} is not available in a nested session, which has no client's machine`);
    throw new InputError(`${need} needs a client's machine, and this request has none: run it under \`windrow run\``);
  }

  /** Asks the outside world one question once in the session, unless `again` is set. A failure is forgotten. */
  once<T>(question: readonly unknown[], ask: () => Promise<T>, again = false): Promise<T> {
    const key = JSON.stringify(question);
    const known = again ? undefined : this.settled.get(key);
    if (known) return known as Promise<T>;
    const answer = ask();
    this.settled.set(key, answer);
    answer.catch(() => this.settled.get(key) === answer && this.settled.delete(key));
    return answer;
  }
}

/** A machine's name is its client's word, and names sockets, host services and last uploads. */
function within(fence: string | undefined, host: Host): Host {
  return fence === undefined
    ? host
    : (Object.create(host, { machine: { value: `${host.machine}\0${fence}` } }) as Host);
}
