import { messageOf } from "#pipeline";
import { within } from "#service";

const CHECK_MS = 2000;

/** The answer to `/readyz`. A check is the promise of a trial, or the reason why it fails, or nothing if all is well. */
export async function readiness(
  trials: Readonly<Record<string, Promise<unknown> | string | undefined>>,
): Promise<{ status: number; body: string }> {
  const verdicts = await Promise.all(Object.values(trials).map(verdictOn));
  const checks = Object.fromEntries(Object.keys(trials).map((name, at) => [name, verdicts[at]]));
  const ready = verdicts.every((verdict) => verdict === "ok");
  return { status: ready ? 200 : 503, body: JSON.stringify({ status: ready ? "ok" : "not ready", checks }) };
}

async function verdictOn(check: Promise<unknown> | string | undefined): Promise<string> {
  if (typeof check !== "object") return check ?? "ok";
  return (await within(CHECK_MS, check)) ? check.then(() => "ok", messageOf) : `no answer in ${CHECK_MS} ms`;
}
