import { kebabCase } from "#modules/names";
import { type Api, type Field, QueryFailure, select, text, UsageError } from "./api.js";
import {
  type Callable,
  choices,
  findNamed,
  isObject,
  isRequired,
  itemOf,
  type Parameter,
  Signatures,
  type TypeRef,
} from "./signatures.js";
import { readValue, variableTypeOf } from "./values.js";

/** One function of a chain, with its arguments as they were written. The first is the constructor. */
export interface Link {
  readonly callable: Callable;
  readonly given: Map<Parameter, unknown>;
}

/** A chain as JSON. The first link has the constructor's arguments, and no function. */
export interface WrittenCall {
  readonly module: string;
  readonly links: readonly { readonly function: string; readonly args: Readonly<Record<string, unknown>> }[];
}

/** The types that stand for work, and can be exported. */
const LAZY = new Set(["Container", "Directory", "File"]);

export function isExportable({ name }: TypeRef): boolean {
  return LAZY.has(name);
}

export async function runWritten(api: Api, { module, links: written }: WrittenCall): Promise<unknown> {
  const signatures = await Signatures.serve(api, { reference: module });
  const links: Link[] = [];
  for (const { function: word, args } of written) {
    const previous = links.at(-1)?.callable;
    const callable = previous ? await signatures.memberAfter(previous, word) : signatures.maker;
    const given = new Map<Parameter, unknown>();
    for (const [name, value] of Object.entries(args)) {
      const parameter = findNamed(callable.args, name);
      const owner = kebabCase(callable.name);
      if (!parameter) {
        throw new UsageError(`${owner} has no argument ${JSON.stringify(name)}. ${choices(callable.args, name)}`);
      }
      if (given.has(parameter)) throw new UsageError(`${owner} is given ${parameter.name} twice`);
      if (value !== null) given.set(parameter, value);
    }
    links.push({ callable, given });
  }
  return runChain(signatures, links);
}

/**
 * Gives the last function's result as JSON. A module's object is its plain fields, and any other object its ID.
 * With `exportTo`, a result that `isExportable` goes there, and gives its path.
 */
export async function runChain(signatures: Signatures, links: readonly Link[], exportTo?: string): Promise<unknown> {
  const checked = await Promise.all(links.map((link) => check(signatures, link)));
  const fields = await Promise.all(checked.map((field) => field()));
  const { api, maker } = signatures;
  const type = (links.at(-1)?.callable ?? maker).returnType;
  if (!isObject(type)) return select(api, fields);
  if (exportTo !== undefined && isExportable(type)) {
    const args = {
      path: text(exportTo),
      ...(type.name === "File" && { allowParentDirPath: ["Boolean!", true] as const }),
    };
    return select(api, [...fields, ["export", args]]);
  }
  const own = signatures.isOwn(type) ? await signatures.declarationOf(type) : undefined;
  const plain = own?.fields?.filter(({ typeDef }) => !isObject(typeDef)) ?? [];
  if (plain.length > 0) return select(api, fields, plain.map(({ name }) => name).join(" "));
  return select(api, [...fields, [isExportable(itemOf(type)) ? "sync" : "id"]]);
}

/** Every link is checked before any argument is uploaded. */
async function check(signatures: Signatures, { callable, given }: Link): Promise<() => Promise<Field>> {
  const label = ({ name }: Parameter): string => (signatures.api.hasClient ? `--${kebabCase(name)}` : name);
  const owner = callable === signatures.maker ? "the constructor" : kebabCase(callable.name);
  const missing = callable.args.filter((each) => isRequired(each) && !given.has(each));
  if (missing.length > 0) throw new UsageError(`${owner} needs ${missing.map(label).join(", ")}`);

  const args = await Promise.all(
    Array.from(given, async ([parameter, written]) => {
      const blame = (error: unknown): never => {
        const within = (message: string): string => `${label(parameter)} of ${owner}: ${message}`;
        if (error instanceof UsageError) throw new UsageError(within(error.message));
        if (!(error instanceof QueryFailure)) throw error;
        throw new QueryFailure(error.errors.map((each) => ({ ...each, message: within(each.message) })));
      };
      const pending = await readValue(signatures, parameter, written).catch(blame);
      const type = variableTypeOf(parameter.typeDef);
      return async () => [parameter.name, [type, await Promise.resolve(pending()).catch(blame)]] as const;
    }),
  );
  return async () => [callable.name, Object.fromEntries(await Promise.all(args.map((arg) => arg())))];
}
