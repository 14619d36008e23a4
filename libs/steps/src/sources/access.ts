import { type Connect, dial } from "#links";
import { type TaskWork, valueOf } from "#pipeline";

export function credentialOf({ credentials }: TaskWork, name: string): string | undefined {
  const encoded = valueOf(credentials, name);
  return encoded && Buffer.from(encoded, "base64").toString();
}

export function linkOf({ links }: TaskWork, name: string): Connect | undefined {
  const endpoint = valueOf(links, name);
  return endpoint && (() => dial(endpoint));
}
