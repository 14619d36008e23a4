import { InputError } from "./errors.js";
import { valueOf } from "./image.js";
import type { Container } from "./value.js";

/** `${NAME}`, a shell's one-character specials, `$NAME`, or a `${` that is never closed. */
const REFERENCE = /\$(?:\{([^}]*)\}|([*#$@!?\d-])|(\w+)|\{)/g;

/** Replaces `$NAME` and `${NAME}` with the container's variables, as Go's `os.Expand` does. Unset ones are empty. */
export function expandVariables(container: Container, text: string, enabled: boolean): string {
  if (!enabled) return text;
  return text.replace(REFERENCE, (_, braced?: string, special?: string, bare?: string) => {
    const name = braced ?? special ?? bare ?? "";
    // Either value would end up in a key.
    if (valueOf(container.secretEnv, name) !== undefined) {
      throw new InputError(`expand cannot be used with secret env variable ${JSON.stringify(name)}`);
    }
    if (valueOf(container.volatileEnv, name) !== undefined) {
      throw new InputError(`expand cannot be used with volatile env variable ${JSON.stringify(name)}`);
    }
    return valueOf(container.config.env, name) ?? "";
  });
}
