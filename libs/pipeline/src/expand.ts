import { InputError } from "./errors.js";
import { valueOf } from "./image.js";
import type { Container } from "./value.js";

/** `${NAME}`, a shell's one-character specials, `$NAME`, or a `${` that is never closed. */
const REFERENCE = /\$(?:\{([^}]*)\}|([*#$@!?\d-])|(\w+)|\{)/g;

/** Each call can square a value's length. */
const MOST_EXPANDED = 16 << 20;

/** Replaces `$NAME` and `${NAME}` with the container's variables, as Go's `os.Expand` does. Unset ones are empty. */
export function expandVariables(container: Container, text: string, enabled: boolean): string {
  if (!enabled) return text;
  let length = 0;
  return text.replace(REFERENCE, (_, braced?: string, special?: string, bare?: string) => {
    const name = braced ?? special ?? bare ?? "";
    // Either value would end up in a key.
    if (valueOf(container.secretEnv, name) !== undefined) {
      throw new InputError(`expand cannot be used with secret env variable ${JSON.stringify(name)}`);
    }
    if (valueOf(container.volatileEnv, name) !== undefined) {
      throw new InputError(`expand cannot be used with volatile env variable ${JSON.stringify(name)}`);
    }
    const value = valueOf(container.config.env, name) ?? "";
    if ((length += value.length) > MOST_EXPANDED)
      throw new InputError(`variables expand to more than ${MOST_EXPANDED} characters`);
    return value;
  });
}
