import { messageOf } from "#pipeline";

export type Part = "settings" | "redis" | "store" | "runtime" | "disk" | "programs" | "farm";

/** A farm works in spite of a warning, and not in spite of a failure. */
export interface Finding {
  readonly part: Part;
  readonly status: "ok" | "warning" | "failed";
  readonly message: string;
  readonly remedy?: string;
}

export function ok(part: Part, message: string): Finding {
  return { part, status: "ok", message };
}

export function warning(part: Part, message: string, remedy: string): Finding {
  return { part, status: "warning", message, remedy };
}

export function failed(part: Part, cause: unknown, remedy: string): Finding {
  return { part, status: "failed", message: messageOf(cause), remedy };
}
