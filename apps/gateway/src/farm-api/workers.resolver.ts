import { Query, Resolver } from "@nestjs/graphql";
import { Dispatcher, type WorkerInfo } from "#queue";

@Resolver("Worker")
export class WorkersResolver {
  constructor(private readonly dispatcher: Dispatcher) {}

  @Query()
  workers(): Promise<WorkerInfo[]> {
    return this.dispatcher.roster.list(0);
  }
}
