import { addAbortListener } from "node:events";
import { createServer } from "node:http";
import type { Duplex } from "node:stream";
import { Injectable } from "@nestjs/common";
import { type ApiServer, Farm, type Session } from "#engine";
import { refusalOf, respond } from "#protocol";
import { replyOf } from "../graphql/executor.js";
import { parseOperation } from "../graphql/operation.js";
import { readBody, type Reply, replyFor } from "../http/replies.js";
import { holdIfLarge } from "../limits/room.js";
import { openQuery } from "../limits/session-queries.js";
import { PipelineExecutor } from "../pipeline-api/pipeline.executor.js";

type Runner = Pick<PipelineExecutor, "run">;

/** Gives the engine the pipeline API, for the commands that have a session of their own. */
@Injectable()
export class NestedSessions {
  constructor(farm: Farm, executor: PipelineExecutor) {
    farm.serveApi = apiServer(executor);
  }
}

/** Serves `POST /query` with the executor's schema, and nothing else. It listens nowhere: it is handed connections. */
export function apiServer(executor: Runner): ApiServer {
  const callers = new WeakMap<Duplex, { session: Session; token?: string; open: Set<AbortController> }>();
  // An idle connection is never closed from this side, which would race with the SDK's next query.
  const server = createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, (request, response) => {
    const caller = callers.get(request.socket);
    if (!caller) return void response.destroy();
    const refused = refusalOf(request, caller.token);
    if (refused) return respond(response, refused);
    const left = new AbortController();
    caller.open.add(left);
    response.once("close", () => {
      caller.open.delete(left);
      left.abort();
    });
    const answer = async (): Promise<Reply> => {
      const entry = openQuery(caller.session);
      addAbortListener(left.signal, () => entry.close());
      const body = await readBody(request, { largest: caller.session.farm.settings.maxRequest, entry });
      const operation = parseOperation(body, request.headers["content-type"]);
      left.signal.throwIfAborted();
      const reply = replyOf(await executor.run(caller.session, operation, left.signal));
      holdIfLarge(entry, reply.body);
      return reply;
    };
    void answer()
      .catch(replyFor)
      .then((reply) => respond(response, reply));
  });
  return (session, stream, token) => {
    const open = new Set<AbortController>();
    callers.set(stream, { session, token, open });
    // A pipelined response hears nothing of this by itself.
    stream.once("close", () => open.forEach((left) => left.abort()));
    server.emit("connection", stream);
  };
}
