import { type Fields, pack, toDatum, toJson } from "#modules";
import { type FunctionError, InputError, type Module, type NamedJson, type TypeDef } from "#pipeline";
import { WorkingFolder } from "../links/index.js";
import type { Request } from "../request.js";
import type { Session } from "../session.js";
import { checkSize, type Outcome } from "./outcomes.js";
import type { Reading } from "./readings.js";

/** What is asked of a module. An empty `parentName` asks it to describe itself, and an empty `name` is a constructor. */
export interface Question {
  readonly module: Module;
  readonly parentName: string;
  readonly name: string;
  readonly parent: Fields;
  readonly args: Fields;
  readonly returnType: TypeDef;
  readonly origin?: AbortSignal;
}

/** A call, as the function's own session sees it. */
export class Invocation {
  readonly folder: WorkingFolder;
  readonly readings = new Map<string, Reading>();

  /** `callers` are the keys of the calls that led to this one, and its own. */
  constructor(
    private readonly session: Session,
    readonly question: Question,
    readonly callers: readonly string[],
    private readonly report: (outcome: Outcome) => Promise<void>,
  ) {
    this.folder = new WorkingFolder(session);
  }

  parentJson(request: Request): Promise<string> {
    return toJson(this.question.parent, (value) => request.idOf(value));
  }

  inputArgs(request: Request): Promise<NamedJson[]> {
    return Promise.all(
      Array.from(this.question.args, async ([name, datum]) => {
        const value = await toJson(datum, (each) => request.idOf(each));
        return { type: "FunctionCallArgValue", name, value } as const;
      }),
    );
  }

  /** IDs are loaded with the function's own rights, so it cannot hand on what it does not have. */
  async returnValue(request: Request, json: string): Promise<void> {
    const { module, returnType } = this.question;
    try {
      checkSize(json);
      const datum = await toDatum(module, returnType, parseJson(json), (id) => request.loadAny(id));
      await this.report({ kind: "value", data: pack(datum), readings: [...this.readings.values()] });
    } catch (error) {
      if (error instanceof InputError) await this.fail(`the function's result is not valid: ${error.message}`, []);
      throw error;
    }
  }

  returnError({ message, values }: FunctionError): Promise<void> {
    return this.fail(message, values);
  }

  /** An error is shown and stored, and may quote a secret that the function has read or made. */
  private fail(message: string, values: readonly NamedJson[]): Promise<void> {
    const { secrets } = this.session;
    const mask = (_key: string, each: unknown): unknown => (typeof each === "string" ? secrets.masked(each) : each);
    const extensions = Object.fromEntries(values.map(({ name, value }) => [name, JSON.parse(value, mask) as unknown]));
    return this.report({ kind: "error", message: secrets.masked(message), extensions });
  }
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new InputError("a value of the type JSON has to be JSON, written as a string");
  }
}
