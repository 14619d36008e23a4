import type { Connect } from "#links";
import { type TaskWork, valueOf } from "#pipeline";
import type { StepContext } from "../step-context.js";

export function credentialOf({ credentials }: TaskWork, name: string): string | undefined {
  const encoded = valueOf(credentials, name);
  return encoded && Buffer.from(encoded, "base64").toString();
}

export function linkOf({ links }: TaskWork, name: string, context: StepContext): Connect | undefined {
  const endpoint = valueOf(links, name);
  return endpoint && (() => context.dial(endpoint));
}
