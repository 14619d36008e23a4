import { type Datum, loadedOf, pack } from "#modules";
import {
  canonicalJson,
  type Digest,
  digestOf,
  type FunctionArg,
  InputError,
  type Module,
  valueInputs,
} from "#pipeline";
import type { Request } from "../request.js";
import type { Session } from "../session.js";
import { atDefaultPath, type DefaultPath } from "./default-paths.js";

/**
 * A default path that was read for a call within a function. It is in the key of that call and not of the function,
 * so the function's result holds only as long as the path has this content.
 */
export interface Reading extends DefaultPath {
  readonly module: Digest;
  readonly content: Digest;
}

/** Reads an argument's default path, and notes it for the function that is calling, if one is. */
export async function readDefault(request: Request, module: Module, arg: FunctionArg): Promise<Datum> {
  const path = { type: arg.typeDef.asObject?.name ?? "", defaultPath: arg.defaultPath, ignore: arg.ignore };
  const datum = await atDefaultPath(request, module, path);
  if (request.session.parent) {
    noteReadings(request.session, [
      { ...path, module: loadedOf(module).digest, content: await digest(request, datum) },
    ]);
  }
  return datum;
}

export function noteReadings({ invocation, parent }: Session, readings: readonly Reading[]): void {
  if (invocation) for (const reading of readings) invocation.readings.set(canonicalJson(reading), reading);
  else if (parent) noteReadings(parent, readings);
}

/** Whether this run would read the same for a function of `called`. What a function loads by itself is not checked. */
export async function readingsHold(request: Request, called: Module, readings: readonly Reading[]): Promise<boolean> {
  const { modules } = request.session;
  const holds = async (reading: Reading): Promise<boolean> => {
    const module = within(modules.own(called) ?? called, reading.module) ?? modules.withDigest(reading.module);
    try {
      return !module || (await digest(request, await atDefaultPath(request, module, reading))) === reading.content;
    } catch (error) {
      if (error instanceof InputError) return false;
      throw error;
    }
  };
  return (await Promise.all(readings.map(holds))).every(Boolean);
}

function within(module: Module, wanted: Digest): Module | undefined {
  const { digest, dependencies } = loadedOf(module);
  return digest === wanted ? module : dependencies.map((each) => within(each, wanted)).find(Boolean);
}

function digest(request: Request, datum: Datum): Promise<Digest> {
  return request.evaluate(async ({ context }) =>
    digestOf(canonicalJson(await valueInputs(pack(datum).values, context))),
  );
}
