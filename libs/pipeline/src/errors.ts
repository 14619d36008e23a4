import type { Digest } from "./digest.js";

/** The caller's mistake. It is reported as it is, and never retried. */
export class InputError extends Error {
  override readonly name = "InputError";
}

/** A fault of the farm or of something that it depends on. Trying again may help. */
export class InfrastructureError extends Error {
  override readonly name: string = "InfrastructureError";
}

/** The farm has no room for a request now. It has had no effect, and may be sent again. */
export class BusyError extends InfrastructureError {
  override readonly name = "BusyError";

  constructor(
    message: string,
    readonly retryAfterMs = 1000,
  ) {
    super(message);
  }
}

/** A blob that is gone or damaged. What referred to it has to be built again. */
export class LostBlobError extends InfrastructureError {
  override readonly name = "LostBlobError";

  constructor(
    readonly digest: Digest,
    state: "missing" | "damaged" = "missing",
  ) {
    super(`blob ${digest} is ${state} in the store`);
  }
}

/** A gateway lets go of work that another may take up. What runs on workers waits `lingerMs` for that. */
export class HandoverError extends InfrastructureError {
  override readonly name = "HandoverError";

  constructor(
    message: string,
    readonly lingerMs: number,
  ) {
    super(message);
  }
}

/** A session's services left a worker that stopped, died or lost its runtime. What needed them can be done again. */
export class ServicesMovedError extends InfrastructureError {
  override readonly name = "ServicesMovedError";
}

export interface CommandFailure {
  readonly cmd: readonly string[];
  readonly exitCode: number;
  readonly stdout: string;
  readonly stderr: string;
  /** Set for a function's call. */
  readonly receipt?: string;
}

/** A command ran and ended with a status that its caller did not expect. */
export class CommandError extends Error {
  override readonly name = "CommandError";

  constructor(
    readonly failure: CommandFailure,
    message = `process ${JSON.stringify(failure.cmd.join(" "))} did not complete successfully: exit code: ${failure.exitCode}`,
  ) {
    super(message);
  }
}

/** The caller left, or the job was cancelled. */
export class CancelledError extends Error {
  override readonly name = "CancelledError";
}

/** An error as it travels between processes. */
export type WireError =
  | { readonly kind: "input" | "infrastructure"; readonly message: string }
  | { readonly kind: "lostBlob"; readonly message: string; readonly digest: Digest }
  | { readonly kind: "command"; readonly message: string; readonly failure: CommandFailure };

export function messageOf(error: unknown): string {
  // Duck-typed, because errors from Node's own modules fail `instanceof Error` across realms.
  const { message, errors } = (error ?? {}) as { message?: unknown; errors?: unknown };
  if (typeof message === "string" && message !== "") return message;
  return Array.isArray(errors) ? errors.map(messageOf).join("; ") : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const { code } = (error ?? {}) as { code?: unknown };
  return typeof code === "string" ? code : undefined;
}

/** Whatever is not known to be the caller's or the command's doing counts as the farm's. */
export function toWire(error: unknown): WireError {
  const message = messageOf(error);
  if (error instanceof CommandError) return { kind: "command", message, failure: error.failure };
  if (error instanceof LostBlobError) return { kind: "lostBlob", message, digest: error.digest };
  return { kind: error instanceof InputError ? "input" : "infrastructure", message };
}

export function fromWire(error: WireError): Error {
  switch (error.kind) {
    case "command":
      return new CommandError(error.failure, error.message);
    case "lostBlob":
      return new LostBlobError(error.digest);
    case "input":
      return new InputError(error.message);
    case "infrastructure":
      return new InfrastructureError(error.message);
  }
}
