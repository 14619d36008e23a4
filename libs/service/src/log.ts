import { type DestinationStream, type Logger, pino, stdTimeFunctions } from "pino";
import type { SharedSettings } from "#settings";

/** Shorter text would be found in lines that have nothing to do with it. */
const SHORTEST_SECRET = 8;

/** The password of any URL, up to its last `@`. It stays within one JSON string. */
const URL_PASSWORD = /(:\/\/[^\s:/"\\]*:)(?:[^\s/"\\]|\\.)*@/g;

/** One JSON object to a line, with the process's own secrets and the passwords of URLs masked. */
export function openLog(
  name: string,
  settings: Pick<SharedSettings, "logLevel" | "secretKey"> & { readonly token?: string },
  destination: DestinationStream = process.stderr,
): Logger {
  const secrets = [settings.token, settings.secretKey].filter(
    (secret): secret is string => secret !== undefined && secret.length >= SHORTEST_SECRET,
  );
  const masked = (line: string): string =>
    secrets
      .reduce((text, secret) => text.replaceAll(JSON.stringify(secret).slice(1, -1), "***"), line)
      .replace(URL_PASSWORD, "$1***@");
  return pino(
    {
      level: settings.logLevel,
      base: { name },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      serializers: { err: plainError },
      hooks: { streamWrite: masked },
    },
    destination,
  );
}

/** An error's other properties may be a Redis command's arguments, a request's headers or a command's output. */
function plainError(error: unknown): object {
  if (!(error instanceof Error)) return { message: String(error) };
  const { code } = error as NodeJS.ErrnoException;
  const cause = error.cause instanceof Error ? error.cause.message : undefined;
  return { type: error.constructor.name, message: error.message, code, stack: error.stack, cause };
}
