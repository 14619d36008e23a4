import { Inject, Injectable } from "@nestjs/common";
import {
  execute,
  type ExecutionArgs,
  type ExecutionResult,
  getOperationAST,
  GraphQLError,
  type GraphQLFormattedError,
  type GraphQLSchema,
  Kind,
} from "graphql";
import { BusyError, CancelledError, CommandError, InfrastructureError, InputError } from "#pipeline";
import { LOG, type Logger, SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import type { Reply } from "../http/replies.js";
import { AnswerSize, TOO_MANY_VALUES } from "./answer-size.js";
import { type Document, Documents } from "./documents.js";
import type { Operation } from "./operation.js";
import { tooDeep } from "./shape.js";

const EXPECTED = [InputError, CommandError, CancelledError, InfrastructureError, GraphQLError];

export interface Result {
  readonly data?: ExecutionResult["data"];
  readonly errors?: readonly GraphQLFormattedError[];
}

/** Runs operations against one schema. This is the one place where the three kinds of error become GraphQL's. */
@Injectable()
export class Executor {
  @Inject(SETTINGS) private readonly settings!: GatewaySettings;
  private served?: GraphQLSchema;
  private readonly documents = new WeakMap<GraphQLSchema, Documents>();

  constructor(@Inject(LOG) private readonly log: Logger) {}

  get schema(): GraphQLSchema {
    if (!this.served) throw new InfrastructureError("the gateway is still starting");
    return this.served;
  }

  serve(schema: GraphQLSchema): void {
    this.served = schema;
  }

  /** The errors that keep a query from running at all. */
  check(query: string): readonly GraphQLError[] {
    const document = this.documentsOf(this.schema).read(query);
    return "errors" in document ? document.errors : [];
  }

  /** For a transport that runs the operation itself: what `execute` and `subscribe` take, or the errors. */
  argumentsOf({ query, variables, operationName }: Operation): ExecutionArgs | readonly GraphQLError[] {
    const { schema } = this;
    const document = this.documentsOf(schema).read(query);
    if ("errors" in document) return document.errors;
    const rootValue = new AnswerSize(document.sizes);
    return { schema, document: document.ast, rootValue, variableValues: variables, operationName };
  }

  protected async execute(
    operation: Operation,
    context: object,
    prepare?: (document: Document) => void,
    schema = this.schema,
  ): Promise<Result> {
    const document = this.documentsOf(schema).read(operation.query);
    if ("errors" in document) return { errors: document.errors.map((error) => error.toJSON()) };
    prepare?.(document);
    const { variables: variableValues, operationName } = operation;
    const size = new AnswerSize(document.sizes);
    const { data, errors } = await this.perform({
      schema,
      document: document.ast,
      rootValue: size,
      contextValue: context,
      variableValues,
      operationName,
    });
    if (size.isSpent) return TOO_MANY_VALUES;
    const cause = errors?.[0]?.originalError;
    // With more fields, some may have had their effect, so the request is not one to send again.
    if (cause instanceof BusyError && hasOneField(document, operationName)) throw cause;
    // The errors of a query that never ran quote the variables that it refused.
    if (data === undefined && operation.query.includes("setSecret")) return { errors: errors?.map(withoutValue) };
    return { data, errors: errors?.map((error) => this.format(error)) };
  }

  protected perform(args: ExecutionArgs): ExecutionResult | Promise<ExecutionResult> {
    return execute(args);
  }

  private format(error: GraphQLError): GraphQLFormattedError {
    const cause = error.originalError;
    if (cause instanceof CommandError)
      return { ...error.toJSON(), extensions: { _type: "EXEC_ERROR", ...cause.failure } };
    if (cause instanceof BusyError) return { ...error.toJSON(), extensions: { _type: "BUSY" } };
    if (cause && !EXPECTED.some((kind) => cause instanceof kind)) this.log.error({ err: cause }, "a resolver failed");
    return error.toJSON();
  }

  private documentsOf(schema: GraphQLSchema): Documents {
    const documents = this.documents.get(schema) ?? new Documents(schema, this.settings.maxQueryFields);
    this.documents.set(schema, documents);
    return documents;
  }
}

function hasOneField({ ast }: Document, operationName?: string): boolean {
  const [first, second] = getOperationAST(ast, operationName)?.selectionSet.selections ?? [];
  return first?.kind === Kind.FIELD && !second;
}

function withoutValue(error: GraphQLError): GraphQLFormattedError {
  const message = error.message.replace(/(?<=^Variable "\$\w+" got) invalid value .*/s, " a value of the wrong type");
  return { ...error.toJSON(), message };
}

/** A query that never began to run is a bad request. One that ran is answered with 200, whatever came of it. */
export function replyOf(result: Result): Reply {
  try {
    return { status: result.data === undefined ? 400 : 200, body: JSON.stringify(result) };
  } catch (error) {
    // Fragments can nest a result more deeply than its query.
    const deep = error instanceof RangeError && error.message.includes("stack");
    const errors = [deep ? tooDeep() : new GraphQLError("the result is too large to send: ask for less at once")];
    return { status: 200, body: JSON.stringify({ data: null, errors }) };
  }
}
