import type { IncomingMessage } from "node:http";
import type { z } from "zod";
import { InputError, messageOf } from "#pipeline";
import { checkJsonSize } from "../graphql/marks.js";
import { readBody } from "./replies.js";

/** Reads a request's body, whatever its method. No body counts as `{}`. */
export async function readJson<T>(request: IncomingMessage, schema: z.ZodType<T>): Promise<T> {
  const text = await readBody(request);
  checkJsonSize(text);
  let body: unknown;
  try {
    body = JSON.parse(text.trim() || "{}");
  } catch (error) {
    throw new InputError(`the body is not JSON: ${messageOf(error)}`);
  }
  const { data, error } = schema.safeParse(body);
  if (!error) return data;
  const faults = error.issues.slice(0, 3).map(({ path, message }) => `${path.join(".") || "the body"}: ${message}`);
  throw new InputError(faults.join("; "));
}
