import { addAbortListener } from "node:events";
import { type Farm, type Host, Journal, PinNotes, type Session } from "#engine";
import type { LiveLogs } from "#flight";
import { type Ending, type JobFeed, narrate, type RunningJob } from "#jobs";
import { type HandoverError, InputError, messageOf } from "#pipeline";
import { failure } from "#protocol";
import { within } from "#service";
import { replyOf } from "../graphql/executor.js";
import { parseOperation } from "../graphql/operation.js";
import { replyFor, tooLarge } from "../http/replies.js";
import { type Entry, holdIfLarge } from "../limits/room.js";
import { openQuery } from "../limits/session-queries.js";
import type { PipelineExecutor } from "../pipeline-api/pipeline.executor.js";
import type { ClientLink } from "./client-link.js";
import { guardEffects } from "./effects.js";
import type { Papers, Terms } from "./papers.js";
import type { Sessions } from "./sessions.js";

const PINS_EVERY_MS = 2000;

/** How long the next gateway is kept waiting for the last of the job's history to be stored. */
const LAST_WRITE_MS = 1000;

export interface ClientSessionSetup {
  readonly farm: Farm;
  readonly sessions: Sessions;
  readonly executor: PipelineExecutor;
  readonly logs: LiveLogs;
  readonly link: ClientLink;
  readonly papers: Papers;
  readonly terms: Terms;
  readonly job: RunningJob;
  readonly epoch: number;
  /** The journal so far, unsealed. */
  readonly pages: readonly string[];
}

/** A client's session for as long as it has one socket. */
export class ClientSession {
  /** Whether it is settled how the job ends. */
  isEnding = false;
  readonly session: Session;
  private readonly journal?: Journal;
  private readonly pins?: PinNotes;
  /** The queries under way, by the client's number for them. */
  private readonly queries = new Map<number, AbortController>();
  private readonly leaving = new AbortController();

  constructor(readonly setup: ClientSessionSetup) {
    const { farm, sessions, job, terms, pages } = setup;
    const { realm, priority } = terms;
    const { signal } = job;
    this.session = sessions.open(
      { team: job.name.team, realm, priority, signal, host: this.host() },
      job.record,
      terms.jobId,
    );
    job.catchUp = () => this.session.steps.tellHits();
    if (terms.patienceMs === 0) return;
    this.journal = new Journal(pages, () => setImmediate(() => this.sendPage()));
    const pins = (this.pins = new PinNotes(farm.pins.open(signal), this.journal));
    const timer = setInterval(() => pins.catchUp(), PINS_EVERY_MS);
    addAbortListener(signal, () => clearInterval(timer));
    guardEffects(this.session, this.journal, this.queries);
    this.journal.open(this.session);
  }

  get canResume(): boolean {
    return this.journal !== undefined;
  }

  /** Welcomes the client, and tells it the job's events up to its end. */
  async tell(feed: JobFeed, after?: readonly string[]): Promise<void> {
    const { link, papers, terms, logs } = this.setup;
    const { signal } = this.leaving;
    await link.send({ type: "welcome", jobId: terms.jobId, ticket: this.journal && papers.ticketFor(terms) });
    for await (const events of narrate(feed, logs, this.session.snapshots, signal, true, after)) {
      await link.send({ type: "events", events });
    }
    if (!signal.aborted) link.close();
  }

  async answer(id: number, body: string): Promise<void> {
    const { executor, link } = this.setup;
    const caller = new AbortController();
    this.queries.set(id, caller);
    let entry: Entry | undefined;
    const run = async (): Promise<ReturnType<typeof replyOf>> => {
      const { maxRequest } = this.setup.farm.settings;
      if (Buffer.byteLength(body) > maxRequest) throw tooLarge(maxRequest);
      entry = openQuery(this.session);
      holdIfLarge(entry, body);
      const { recovering } = this.session.services;
      if (recovering) await recovering;
      caller.signal.throwIfAborted();
      const reply = replyOf(await executor.run(this.session, parseOperation(body), caller.signal));
      holdIfLarge(entry, reply.body);
      return reply;
    };
    let reply = await run().catch(replyFor);
    if (caller.signal.reason instanceof InputError) reply = failure(200, messageOf(caller.signal.reason));
    this.queries.delete(id);
    this.sendPage();
    await link.send({ type: "answer", id, ...reply });
    entry?.close();
  }

  abort(id: number): void {
    this.queries.get(id)?.abort();
  }

  finish(ending: Ending): void {
    this.isEnding = true;
    this.setup.job.finish(ending, () => this.session.services.close()).catch(() => undefined);
  }

  fail({ message }: Error): void {
    this.isEnding = true;
    this.setup.job.finish({ status: "FAILED", error: message }, () => Promise.resolve()).catch(() => undefined);
  }

  /** Ends the session in this process alone, and closes the socket. The client hears nothing of what that breaks. */
  async letGo(reason: HandoverError): Promise<void> {
    const { link, job } = this.setup;
    if (job.signal.aborted) return;
    this.pins?.catchUp();
    this.sendPage();
    link.mute();
    this.leaving.abort();
    const written = job.write();
    job.release(reason);
    await within(LAST_WRITE_MS, written);
    link.close();
  }

  private host(): Host {
    return this.setup.link.host(this.setup.terms.machine, () => this.sendPage());
  }

  private sendPage(): void {
    const { link, papers, terms, job } = this.setup;
    const page = this.journal?.nextPage();
    if (page && !job.signal.aborted) void link.send({ type: "page", page: papers.seal(terms, page) });
  }
}
