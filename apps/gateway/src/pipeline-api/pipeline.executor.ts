import { Inject, Injectable } from "@nestjs/common";
import type { DocumentNode, ExecutionArgs, ExecutionResult, GraphQLSchema } from "graphql";
import { Catalog, Farm, noteOrigin, Request, type Session } from "#engine";
import type { StepKey } from "#pipeline";
import { LOG, type Logger } from "#service";
import type { Document } from "../graphql/documents.js";
import { Executor, type Result } from "../graphql/executor.js";
import type { Operation } from "../graphql/operation.js";
import { Metrics } from "../monitoring/metrics.js";
import { Chain } from "./chain.js";
import { LANGUAGES } from "./modules/languages.js";

/** Every resolver of the pipeline API takes a value, its arguments and the `Request`. */
@Injectable()
export class PipelineExecutor extends Executor {
  /** The keys that each query found when it last ran. */
  private readonly lastHits = new WeakMap<Document, readonly StepKey[]>();
  /** Each schema has documents of its own. */
  private readonly chains = new WeakMap<DocumentNode, Chain | undefined>();

  constructor(
    @Inject(LOG) log: Logger,
    private readonly farm: Farm,
    private readonly metrics: Metrics,
  ) {
    super(log);
  }

  override serve(schema: GraphQLSchema): void {
    super.serve(schema);
    this.farm.catalog = new Catalog(schema, LANGUAGES);
  }

  /** An abort leaves the flights that the query waits for. */
  async run(session: Session, operation: Operation, signal?: AbortSignal): Promise<Result> {
    const { maxJobSize } = this.farm.settings;
    if (session.size > maxJobSize) {
      const message = `the job has more than ${maxJobSize} steps, results and IDs, which is WINDROW_MAX_JOB_SIZE: split it`;
      return { data: null, errors: [{ message }] };
    }
    const answered = this.metrics.timeQuery();
    const request = new Request(session);
    if (signal) noteOrigin(request, signal);
    signal?.addEventListener("abort", () => request.close());
    let running: Document | undefined;
    const prefetch = (document: Document): void => {
      const { ids } = (running = document);
      request.lookUps.expect(this.lastHits.get(document) ?? []);
      const variables = Object.values(operation.variables ?? {}).flat();
      session.farm.ids.prefetch(session, [...ids, ...variables.filter((each) => typeof each === "string")]);
    };
    try {
      return await this.execute(operation, request, prefetch, session.modules.schemaFor(operation.query));
    } finally {
      if (running) this.lastHits.set(running, request.lookUps.hits);
      request.close();
      answered();
    }
  }

  protected override perform(args: ExecutionArgs): ExecutionResult | Promise<ExecutionResult> {
    const { schema, document, operationName } = args;
    if (!this.chains.has(document)) this.chains.set(document, Chain.of(schema, document));
    const chain = this.chains.get(document);
    const isMeant = chain && (!operationName || operationName === chain.operationName);
    return isMeant ? chain.run(args.contextValue) : super.perform(args);
  }
}
