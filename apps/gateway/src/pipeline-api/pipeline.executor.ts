import { Injectable } from "@nestjs/common";
import { Request, type Session } from "#engine";
import { Executor, type Result } from "../graphql/executor.js";
import type { Operation } from "../graphql/operation.js";

/** Every resolver of the pipeline API takes a value, its arguments and the `Request`. */
@Injectable()
export class PipelineExecutor extends Executor {
  /** An abort leaves the flights that the query waits for. */
  async run(session: Session, operation: Operation, signal?: AbortSignal): Promise<Result> {
    const request = new Request(session);
    signal?.addEventListener("abort", () => request.close());
    try {
      return await this.execute(operation, request, ({ strings }) => {
        const variables = Object.values(operation.variables ?? {}).flat();
        session.farm.ids.prefetch(session.team, [...strings, ...variables.filter((each) => typeof each === "string")]);
      });
    } finally {
      request.close();
    }
  }
}
