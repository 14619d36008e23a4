import { createServer } from "node:http";
import type { Duplex } from "node:stream";
import { Injectable } from "@nestjs/common";
import { type ApiServer, Farm, type Session } from "#engine";
import { refusalOf, respond } from "#protocol";
import { replyOf } from "../graphql/executor.js";
import { parseOperation } from "../graphql/operation.js";
import { readBody, type Reply, replyFor } from "../http/replies.js";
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
  const callers = new WeakMap<Duplex, { session: Session; token?: string }>();
  // An idle connection is never closed from this side, which would race with the SDK's next query.
  const server = createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, (request, response) => {
    const caller = callers.get(request.socket);
    if (!caller) return void response.destroy();
    const refused = refusalOf(request, caller.token);
    if (refused) return respond(response, refused);
    const left = new AbortController();
    response.once("close", () => left.abort());
    const answer = async (): Promise<Reply> => {
      const body = await readBody(request, { largest: caller.session.farm.settings.maxRequest });
      const operation = parseOperation(body, request.headers["content-type"]);
      left.signal.throwIfAborted();
      return replyOf(await executor.run(caller.session, operation, left.signal));
    };
    void answer()
      .catch(replyFor)
      .then((reply) => respond(response, reply));
  });
  return (session, stream, token) => {
    callers.set(stream, { session, token });
    server.emit("connection", stream);
  };
}
