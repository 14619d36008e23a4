import { z } from "zod";
import { InputError } from "#pipeline";
import { checkJsonSize } from "./marks.js";

export interface Operation {
  readonly query: string;
  readonly variables?: Readonly<Record<string, unknown>>;
  readonly operationName?: string;
}

const body = z.object(
  {
    query: z.string('its "query" must be a string'),
    variables: z.record(z.string(), z.unknown(), 'its "variables" must be an object').nullish(),
    operationName: z.string('its "operationName" must be a string').nullish(),
  },
  "it must be a JSON object",
);

/** Reads a request's body. No error repeats any of it, because it may hold a secret. */
export function parseOperation(text: string, contentType?: string): Operation {
  if (/^application\/graphql(;|$)/i.test(contentType ?? "")) return { query: text };
  checkJsonSize(text);
  let json: unknown;
  try {
    json = JSON.parse(text.replace(/^\ufeff/, ""));
  } catch {
    throw new InputError('the body is not JSON: send {"query": "…"}');
  }
  const { data, error } = body.safeParse(json);
  if (!data) throw new InputError(`the body is not a GraphQL request: ${error.issues[0]?.message}`);
  return { query: data.query, variables: data.variables ?? undefined, operationName: data.operationName || undefined };
}
