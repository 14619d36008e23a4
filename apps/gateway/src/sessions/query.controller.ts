import { addAbortListener } from "node:events";
import { Controller, Post, Req, Res } from "@nestjs/common";
import type { FastifyReply, FastifyRequest } from "fastify";
import { realmFor } from "#access";
import { type Ending, newJobId, type RunningJob, RunningJobs, type StepChange } from "#jobs";
import { CancelledError, type Realm, type TeamId } from "#pipeline";
import { replyOf, type Result } from "../graphql/executor.js";
import { type Operation, parseOperation } from "../graphql/operation.js";
import { Door } from "../http/door.js";
import { readBody, send } from "../http/replies.js";
import { PipelineExecutor } from "../pipeline-api/pipeline.executor.js";
import { Drain } from "./drain.js";
import { endingOf, Sessions } from "./sessions.js";

const ANSWERED = new CancelledError("the request has been answered");

/** A request outside a client session. It is a session of its own, and becomes a job if any of its steps misses. */
@Controller()
export class QueryController {
  constructor(
    private readonly door: Door,
    private readonly executor: PipelineExecutor,
    private readonly sessions: Sessions,
    private readonly jobs: RunningJobs,
    private readonly drain: Drain,
  ) {}

  @Post("query")
  async query(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const token = await this.door.admit(request, { role: "build" });
    const operation = parseOperation(await readBody(request.raw), request.headers["content-type"]);
    const realm = realmFor(token, {
      project: textOf(request, "windrow-project"),
      scope: textOf(request, "windrow-scope"),
    });
    const caller = new AbortController();
    const hangUp = (): void => caller.abort(new CancelledError("the caller has left"));
    if (reply.raw.destroyed) hangUp();
    reply.raw.once("close", hangUp);
    token.signal.throwIfAborted();
    const watch = addAbortListener(token.signal, () => caller.abort(token.signal.reason));
    const result = await this.drain
      .track(this.run(token.team, realm, operation, caller), (reason) => caller.abort(reason))
      .finally(() => watch[Symbol.dispose]());
    reply.raw.off("close", hangUp);
    token.signal.throwIfAborted();
    send(reply, replyOf(result));
  }

  private async run(team: TeamId, realm: Realm, operation: Operation, caller: AbortController): Promise<Result> {
    const hits: StepChange[] = [];
    const id = newJobId();
    let job: RunningJob | undefined;
    const record = (change: StepChange): void => {
      if (!job && change.step.outcome === "CACHED") return void hits.push(change);
      if (!job) {
        const name = operation.operationName ?? "query";
        const { signal } = (job = this.jobs.start({ team, id, realm, name, priority: 0 }).job);
        signal.addEventListener("abort", () => caller.abort(signal.reason));
        hits.forEach(job.record);
      }
      job.record(change);
    };
    const { signal } = caller;
    let ending: Ending = { status: "FAILED" };
    const session = this.sessions.open({ team, realm, priority: 0, signal }, record, id);
    try {
      const result = await this.executor.run(session, operation);
      // The result goes to the caller alone.
      ending = signal.reason instanceof CancelledError ? { status: "CANCELLED" } : endingOf({ errors: result.errors });
      return result;
    } finally {
      await job?.finish(ending, () => session.services.close()).catch(() => undefined);
      caller.abort(ANSWERED);
    }
  }
}

/** Node reads a header's bytes as Latin-1, and ours are UTF-8. */
function textOf({ headers }: FastifyRequest, name: string): string {
  return Buffer.from(String(headers[name] ?? ""), "latin1").toString();
}
