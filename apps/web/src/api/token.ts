import { Cell } from "../ui/cell.js";
import { keep, recall } from "../ui/storage.js";

const stored = (): string | undefined => recall("sessionStorage", "token") ?? recall("localStorage", "token");

export const token = new Cell(stored());

/** Why the farm ended the last sign-in, if it did. */
export const refusal = new Cell<string | undefined>(undefined);

export function signIn(given: string, remember: boolean): void {
  keep(remember ? "localStorage" : "sessionStorage", "token", given);
  refusal.set(undefined);
  token.set(given);
}

export function signOut(reason?: string): void {
  for (const area of ["sessionStorage", "localStorage"] as const)
    if (recall(area, "token") === token.value) keep(area, "token", undefined);
  refusal.set(reason);
  token.set(undefined);
}

// Signing in or out in one tab does so in the others.
addEventListener("storage", ({ key }) => {
  if (key === null || key.endsWith(".token")) token.set(stored());
});
