import type { Tunnel } from "#images";
import { digestOf, type Endpoint, type Pairs, valueOf } from "#pipeline";
import type { StepContext } from "../step-context.js";

export function tunnelIn(links: Pairs<Endpoint>, { dial }: StepContext): Tunnel | undefined {
  const endpoint = valueOf(links, "registry");
  return endpoint && { name: digestOf(endpoint.token), connect: () => dial(endpoint) };
}
