import type { Tunnel } from "#images";
import { dial } from "#links";
import { digestOf, type Endpoint } from "#pipeline";
import type { StepContext } from "../step-context.js";

export function tunnelTo(endpoint: Endpoint | undefined, context: StepContext): Tunnel | undefined {
  return endpoint && { name: digestOf(endpoint.token), connect: () => dial(endpoint, { signal: context.signal }) };
}
