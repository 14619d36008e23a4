import { addAbortListener } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { Injectable, type OnApplicationBootstrap } from "@nestjs/common";
import { type WebSocket, WebSocketServer } from "ws";
import { type Caller, realmFor } from "#access";
import { Farm } from "#engine";
import { LiveLogs } from "#flight";
import { type JobName, jobNameOf, JobStore, RunningJobs } from "#jobs";
import { HandoverError, InfrastructureError, InputError, messageOf } from "#pipeline";
import {
  GATEWAY_STOPPING,
  isFinal,
  LARGEST_MESSAGE,
  type Resumption,
  SESSION_PROTOCOL,
  SESSION_ROUTE,
} from "#protocol";
import { patient } from "#redis";
import { Door } from "../http/door.js";
import { PipelineExecutor } from "../pipeline-api/pipeline.executor.js";
import { ClientLink, type Request } from "./client-link.js";
import { ClientSession, type ClientSessionSetup } from "./client-session.js";
import { Drain } from "./drain.js";
import { recordFinished, resumedFeed } from "./history.js";
import { Papers } from "./papers.js";
import { Seats } from "./seats.js";
import { Sessions } from "./sessions.js";

const LEFT = { status: "CANCELLED", error: "the client has left" } as const;

/** One socket, and the session that it has once its hello is accepted. */
interface Visit {
  readonly caller: Caller;
  readonly link: ClientLink;
  isGreeted?: boolean;
  session?: ClientSession;
}

/** Serves the sessions of `windrow run`. Each is one job, and has one WebSocket at a time. */
@Injectable()
export class ClientSessions implements OnApplicationBootstrap {
  private readonly seats: Seats;
  private readonly live = new Set<ClientSession>();

  constructor(
    door: Door,
    private readonly farm: Farm,
    private readonly executor: PipelineExecutor,
    private readonly sessions: Sessions,
    private readonly logs: LiveLogs,
    private readonly store: JobStore,
    private readonly jobs: RunningJobs,
    private readonly drain: Drain,
  ) {
    this.seats = new Seats(patient(farm.redis), farm.bus);
    const server = new WebSocketServer({ noServer: true, maxPayload: LARGEST_MESSAGE });
    door.onUpgrade(SESSION_ROUTE, async (request, socket, head) => {
      const caller = await door.admit(request, { role: "build" });
      if (drain.begun) throw new InfrastructureError(GATEWAY_STOPPING);
      server.handleUpgrade(request, socket, head, (client) => this.serve(caller, client));
    });
  }

  onApplicationBootstrap(): Promise<void> {
    return this.seats.watch((id, epoch) => {
      for (const session of this.live) {
        if (session.setup.terms.jobId === id && session.setup.epoch < epoch) void this.letGo(session);
      }
    });
  }

  private serve(caller: Caller, socket: WebSocket): void {
    const link = new ClientLink(socket, this.farm.settings.clientSilenceMs, (request) => this.hear(visit, request));
    const visit: Visit = { caller, link };
    const cutOff = (reason: Error): void => {
      link.refuse(reason.message);
      visit.session?.fail(reason);
    };
    const listeners = [
      addAbortListener(caller.signal, () => cutOff(caller.signal.reason as Error)),
      addAbortListener(this.drain.notice, () => void link.send({ type: "leaving" })),
    ];
    const ended = link.closed.then(() => {
      for (const listener of listeners) listener[Symbol.dispose]();
      return visit.session && this.part(visit.session);
    });
    const onStop = (reason: Error): void => {
      if (!visit.session) link.refuse(reason.message, true);
      else if (visit.session.canResume) void this.letGo(visit.session);
      else cutOff(reason);
    };
    this.drain.track(ended, onStop).catch(() => undefined);
  }

  private hear(visit: Visit, request: Request): void {
    const { link, session, isGreeted } = visit;
    visit.isGreeted = true;
    if (request.type === "hello" && !isGreeted) {
      this.greet(visit, request).catch((error: unknown) =>
        link.refuse(messageOf(error), !(error instanceof InputError)),
      );
    } else if (request.type === "hello" || !session) link.refuse("a session begins with one hello");
    else if (request.type === "query") void session.answer(request.id, request.body);
    else if (request.type === "abort") session.abort(request.id);
    else if (request.type === "move") void this.letGo(session);
    else session.finish(request);
  }

  /** A new session takes queries at once, and a resumed one after its welcome. */
  private async greet(visit: Visit, hello: Request & { type: "hello" }): Promise<void> {
    const { protocol, priority, machine, patienceMs = 0, resume } = hello;
    if (protocol !== SESSION_PROTOCOL) {
      throw new InputError(`this gateway speaks session protocol ${SESSION_PROTOCOL}, and the client ${protocol}`);
    }
    const { caller } = visit;
    const papers = new Papers(this.farm.sealer, caller);
    if (resume) return this.resume(visit, papers, resume);
    const project = hello.projectIsGuess ? (caller.project ?? hello.project) : hello.project;
    const realm = realmFor(caller, { project, scope: hello.scope });
    const { job, stored } = this.jobs.start(
      { team: caller.team, realm, name: jobNameOf(hello.name), priority },
      patienceMs,
    );
    const terms = { jobId: job.name.id, realm, priority, machine, patienceMs };
    const session = this.open(visit, { papers, terms, job, epoch: 0, pages: [] });
    await stored;
    await session.tell(job.feed());
  }

  private async resume(visit: Visit, papers: Papers, resume: Resumption): Promise<void> {
    const { epoch } = resume;
    const terms = papers.termsIn(resume.ticket);
    const pages = resume.pages.map((page) => papers.pageIn(terms, page));
    const name = { team: visit.caller.team, id: terms.jobId };
    const seat = await this.seats.take(name, epoch);
    if (seat === "overtaken") throw new InfrastructureError("the session has a newer connection");
    if (seat === "closed") {
      throw new InputError("the session cannot be resumed: the farm gave it up, as its client was away for too long");
    }
    // A job that Redis has lost goes on without a history.
    const past = (await this.store.get(name)) && (await this.store.feed(name).next());
    if (past && isFinal(past.status)) {
      await visit.link.send({ type: "events", events: [{ type: "status", status: past.status, error: past.error }] });
      return visit.link.close();
    }
    if (!visit.link.isOpen) return this.expect(name, epoch);
    const [job, history] = [this.jobs.adopt(name, undefined, terms.patienceMs), past?.changes ?? []];
    job.inherit(history);
    const client = this.open(visit, { papers, terms, job, epoch, pages });
    await Promise.all([recordFinished(client.session, job, history), job.write()]);
    await client.tell(resumedFeed(job, history, resume.ended), resume.after);
  }

  private open(
    visit: Visit,
    own: Omit<ClientSessionSetup, "farm" | "sessions" | "executor" | "logs" | "link">,
  ): ClientSession {
    const { farm, sessions, executor, logs } = this;
    visit.session = new ClientSession({ ...own, farm, sessions, executor, logs, link: visit.link });
    this.live.add(visit.session);
    return visit.session;
  }

  private letGo(session: ClientSession): Promise<void> {
    return session.letGo(new HandoverError("the session has left its gateway", this.farm.settings.resumeGraceMs));
  }

  /** A client that was killed cannot be told from one whose connection was cut, so both get the time to come back. */
  private async part(session: ClientSession): Promise<void> {
    const { job, epoch } = session.setup;
    this.live.delete(session);
    if (!session.canResume || session.isEnding) return job.finish(LEFT);
    await this.letGo(session);
    if (job.signal.reason instanceof HandoverError) void this.expect(job.name, epoch);
  }

  /** If this gateway is gone before the time is up, the job fails for want of a sign of life. */
  private async expect(name: JobName, epoch: number): Promise<void> {
    await delay(this.farm.settings.resumeGraceMs, null, { ref: false });
    const cancel = async (): Promise<void> => {
      if (await this.seats.close(name, epoch)) await this.jobs.adopt(name).finish(LEFT);
    };
    await cancel().catch(() => undefined);
  }
}
