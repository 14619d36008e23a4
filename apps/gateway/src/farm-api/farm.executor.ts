import { Injectable } from "@nestjs/common";
import type { TeamId } from "#pipeline";
import { Executor, type Result } from "../graphql/executor.js";
import type { Operation } from "../graphql/operation.js";

export interface FarmContext {
  readonly team: TeamId;
}

@Injectable()
export class FarmExecutor extends Executor {
  run(team: TeamId, operation: Operation): Promise<Result> {
    return this.execute(operation, { team } satisfies FarmContext);
  }
}
