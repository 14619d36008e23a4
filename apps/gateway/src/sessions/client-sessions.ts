import { Injectable } from "@nestjs/common";
import { type WebSocket, WebSocketServer } from "ws";
import type { Session } from "#engine";
import { type Ending, jobNameOf, type RunningJob, RunningJobs } from "#jobs";
import { InfrastructureError, messageOf, type Realm, realmOf, type TeamId } from "#pipeline";
import { LARGEST_MESSAGE, SESSION_PROTOCOL, SESSION_ROUTE } from "#protocol";
import { replyOf } from "../graphql/executor.js";
import { parseOperation } from "../graphql/operation.js";
import { Door } from "../http/door.js";
import { replyFor } from "../http/replies.js";
import { PipelineExecutor } from "../pipeline-api/pipeline.executor.js";
import { ClientLink, type Request } from "./client-link.js";
import { Drain } from "./drain.js";
import { Sessions } from "./sessions.js";

interface Attached {
  readonly job: RunningJob;
  readonly session: Session;
  /** The queries under way, by the client's number for them. */
  readonly queries: Map<number, AbortController>;
}

/** Serves the sessions of `windrow run`. Each is one WebSocket, and one job. */
@Injectable()
export class ClientSessions {
  constructor(
    door: Door,
    private readonly executor: PipelineExecutor,
    private readonly sessions: Sessions,
    private readonly jobs: RunningJobs,
    private readonly drain: Drain,
  ) {
    const server = new WebSocketServer({ noServer: true, maxPayload: LARGEST_MESSAGE });
    door.onUpgrade(SESSION_ROUTE, (request, socket, head) => {
      const team = door.teamOf(request.headers.authorization);
      if (drain.begun) throw new InfrastructureError("the gateway is stopping");
      server.handleUpgrade(request, socket, head, (client) => this.serve(team, client));
    });
  }

  private serve(team: TeamId, socket: WebSocket): void {
    let attached: Attached | undefined;
    const link: ClientLink = new ClientLink(socket, (request) => {
      if (request.type === "hello" && !attached) attached = this.attach(team, link, request);
      else if (request.type === "hello" || !attached) link.refuse("a session begins with one hello");
      else if (request.type === "query") void this.answer(attached, link, request);
      else if (request.type === "abort") attached.queries.get(request.id)?.abort();
      else this.finish(attached, request);
    });
    const ended = link.closed.then(() => attached?.job.finish({ status: "CANCELLED", error: "the client has left" }));
    const cutOff = (reason: Error): void => {
      attached?.job.finish({ status: "FAILED", error: reason.message }).catch(() => undefined);
      link.refuse(reason.message);
    };
    this.drain.track(ended, cutOff).catch(() => undefined);
  }

  private attach(team: TeamId, link: ClientLink, hello: Request & { type: "hello" }): Attached | undefined {
    if (hello.protocol !== SESSION_PROTOCOL) {
      link.refuse(`this gateway speaks session protocol ${SESSION_PROTOCOL}, and the client ${hello.protocol}`);
      return undefined;
    }
    let realm: Realm;
    try {
      realm = realmOf(hello);
    } catch (error) {
      link.refuse(messageOf(error));
      return undefined;
    }
    const { priority } = hello;
    const { job, stored } = this.jobs.start({ team, name: jobNameOf(hello.name), priority });
    const session = this.sessions.open(
      { team, realm, priority, signal: job.signal, host: link.host(hello.machine) },
      job.record,
    );
    const tell = async (): Promise<void> => {
      await stored;
      await link.send({ type: "welcome", jobId: job.name.id });
      // The job ends when the link closes, and the story with it.
      for await (const events of this.sessions.narrate(team, job.feed())) await link.send({ type: "events", events });
      link.close();
    };
    tell().catch((error: unknown) => link.refuse(messageOf(error)));
    return { job, session, queries: new Map() };
  }

  private finish({ job, session }: Attached, ending: Ending): void {
    job.finish(ending, () => session.services.close()).catch(() => undefined);
  }

  private async answer(
    { job, session, queries }: Attached,
    link: ClientLink,
    { id, body }: Request & { type: "query" },
  ): Promise<void> {
    const caller = new AbortController();
    queries.set(id, caller);
    const run = async (): Promise<ReturnType<typeof replyOf>> =>
      replyOf(await this.executor.run(session, parseOperation(body), caller.signal));
    const reply = await run().catch(replyFor);
    queries.delete(id);
    await link.send({ type: "answer", id, ...reply });
    // Progress follows the answer, so that showing it does not hold the pipeline up.
    setImmediate(() => job.tell());
  }
}
