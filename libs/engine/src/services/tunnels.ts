import { addAbortListener } from "node:events";
import type { Duplex } from "node:stream";
import {
  type Digest,
  inContext,
  InputError,
  type Port,
  portOf,
  ServicesMovedError,
  type StepKey,
  type Tunnel,
  unlessAborted,
} from "#pipeline";
import { type Journal, journalOf } from "../journal.js";
import type { Session } from "../session.js";
import type { Identities } from "./identities.js";
import type { Recovery } from "./recovery.js";
import type { Run } from "./run.js";
import type { Runs } from "./runs.js";
import type { Site } from "./site.js";

export const TUNNEL_HOST = "127.0.0.1";

interface Opening {
  readonly life: AbortController;
  readonly opened: Promise<{ readonly ports: readonly Port[]; readonly upstream: Run }>;
}

/** The tunnels that listen on a session's client. Each closes with the service that it leads to. */
export class Tunnels {
  private readonly started = new Map<Digest, Opening>();
  /** The ports of tunnels that a move has closed. They open on the same again, since the pipeline knows those. */
  private readonly formerPorts = new Map<Digest, readonly number[]>();

  constructor(
    private readonly session: Session,
    private readonly identities: Identities,
    private readonly runs: Runs,
    private readonly recovery: Recovery,
  ) {}

  restore(journal: Journal): void {
    for (const [digest, ports] of journal.recallAll<number[]>("tunnel ports"))
      this.formerPorts.set(digest as Digest, ports);
    for (const [, tunnel] of journal.recallAll<Tunnel>("tunnel")) this.startAgain(tunnel);
  }

  async start(tunnel: Tunnel, signal: AbortSignal): Promise<void> {
    const digest = await this.identities.digestOf(tunnel);
    const opening = this.started.get(digest) ?? this.open(tunnel, digest);
    if (!this.started.has(digest)) {
      const [journal, life] = [journalOf(this.session), opening.life.signal];
      journal?.note("tunnel", digest, tunnel);
      addAbortListener(life, () => {
        this.started.delete(digest);
        if (life.reason instanceof ServicesMovedError) this.startAgain(tunnel);
        else journal?.note("tunnel", digest, undefined);
      });
    }
    this.started.set(digest, opening);
    await unlessAborted([signal], () => opening.opened);
  }

  async stop(tunnel: Tunnel): Promise<void> {
    this.started.get(await this.identities.digestOf(tunnel))?.life.abort(new InputError("the tunnel was stopped"));
    // The client takes calls in order, so its ports are closed by the time that it answers.
    await this.session.links.confirm();
  }

  async portsOf(tunnel: Tunnel): Promise<readonly Port[]> {
    const opening = this.started.get(await this.identities.digestOf(tunnel));
    if (!opening) throw new InputError("the tunnel is not running, and so has no ports yet: call start on it first");
    return (await opening.opened).ports;
  }

  /** Keeps a tunnel open until `signal` aborts or the service ends. */
  async up(tunnel: Tunnel, signal: AbortSignal): Promise<void> {
    const { life, opened } = this.open(tunnel, await this.identities.digestOf(tunnel));
    try {
      const { upstream } = await unlessAborted([signal], () => opened);
      const error = await unlessAborted([signal], () => upstream.ended);
      if (!error) return;
      if (!(error instanceof ServicesMovedError)) throw inContext(`service ${upstream.hostname} exited`, error);
    } finally {
      life.abort();
    }
    return this.up(tunnel, signal);
  }

  private startAgain(tunnel: Tunnel): void {
    this.recovery.add("a tunnel", this.start(tunnel, this.session.signal), tunnel);
  }

  private open(tunnel: Tunnel, digest: Digest): Opening {
    this.session.host("a tunnel");
    const life = new AbortController();
    const opened = this.listen(tunnel, digest, life);
    opened.catch((error: unknown) => life.abort(error));
    return { life, opened };
  }

  private async listen(
    { upstream: service, forwards }: Tunnel,
    digest: Digest,
    life: AbortController,
  ): Opening["opened"] {
    const { links, steps } = this.session;
    const [upstream] = (await this.runs.use([{ alias: "", service }], { isLasting: true }, life.signal)) as [Run];
    addAbortListener(upstream.signal, () => life.abort(upstream.signal.reason));
    const bound = [];
    const former = this.formerPorts.get(digest);
    this.formerPorts.delete(digest);
    for (const [at, { frontend, backend }] of forwards.entries()) {
      const port = former?.[at] ?? frontend;
      const connect = (): Promise<Duplex> => (upstream.site as Site).connect(upstream.id, backend);
      bound.push({ frontend: (await links.listen({ port }, connect, life.signal)).port, backend });
    }
    const routes = bound.map(
      ({ frontend, backend }) => `${TUNNEL_HOST}:${frontend} -> ${upstream.hostname}:${backend}`,
    );
    const watch = steps.watchService(`tunnel ${routes.join(", ")}`, digest as StepKey);
    watch.run();
    const ports = bound.map(({ frontend }) => frontend);
    journalOf(this.session)?.note("tunnel ports", digest, ports);
    addAbortListener(life.signal, () => {
      watch.end();
      if (life.signal.reason instanceof ServicesMovedError) this.formerPorts.set(digest, ports);
      else journalOf(this.session)?.note("tunnel ports", digest, undefined);
    });
    return { upstream, ports: bound.map((forward) => portOf(forward, upstream.hostname)) };
  }
}
