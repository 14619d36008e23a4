import { mkdir, writeFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { Command } from "commander";
import { isExportable, runChain, Signatures } from "#calls";
import { type CallFlags, forCall } from "../flags.js";
import { guessOwnFlags, readWords } from "../modules/call-words.js";
import { moduleReference, nearestModule } from "../modules/locate.js";
import { print, printable } from "../output.js";
import { attend } from "../session/attended-job.js";

/** A session is opened with these, before the module can say which flags are its own. */
const SESSION_FLAGS = ["mod", "project", "scope", "priority", "progress", "jobName"] as const;

export async function call(words: readonly string[], _flags: object, command: Command): Promise<number> {
  const parser = (): Command => forCall(new Command("call").copyInheritedSettings(command));
  const { options } = parser();
  const parse = (own: readonly string[]): CallFlags => parser().parse(own, { from: "user" }).opts();
  const isHelp = (word: string): boolean => word === "--help" || word === "-h";
  const help = words.some(isHelp) ? await import("../modules/help.js") : undefined;
  if (help && words.every(isHelp) && !process.env.DAGGER_MODULE && !nearestModule(process.cwd())) {
    print(help.generalHelp(options));
    return 0;
  }

  const attempt = async (assumed: CallFlags, isSure: boolean): Promise<number> => {
    const module = await moduleReference(assumed.mod);
    return attend(assumed.jobName ?? nameOf(words), assumed, async (api) => {
      const signatures = await Signatures.serve(api, module, help !== undefined);
      const { links, own } = await readWords(signatures, words, options);
      let flags: CallFlags;
      try {
        flags = parse(own);
      } catch (error) {
        return () => Promise.reject(error as Error);
      }
      if (!isSure && SESSION_FLAGS.some((name) => flags[name] !== assumed[name])) return () => attempt(flags, true);
      if (help && flags.help) {
        const text = await help.helpFor(signatures, links, options);
        return () => (print(text), 0);
      }
      const result = await runChain(signatures, links, flags.output);
      const isExported =
        flags.output !== undefined && links.slice(-1).some(({ callable }) => isExportable(callable.returnType));
      return () => (isExported ? saved(String(result)) : show(result, flags));
    });
  };
  return attempt(parse(guessOwnFlags(words, options)), false);
}

/** The whole team sees a job's name, so no flag's value is in it. */
function nameOf(words: readonly string[]): string {
  const names = words.filter((word, at) => /^[a-z][\w-]*$/i.test(word) && !/^-[^=]*$/.test(words[at - 1] ?? ""));
  return ["call", ...names].join(" ");
}

async function show(result: unknown, { json, output }: CallFlags): Promise<number> {
  const text = json ? `${JSON.stringify(result, null, 2)}\n` : plainText(result);
  if (output === undefined) {
    process.stdout.write(process.stdout.isTTY && /[^\n]$/.test(text.slice(-1)) ? `${text}\n` : text);
    return 0;
  }
  await mkdir(dirname(output), { recursive: true });
  await writeFile(output, text);
  return saved(resolve(output));
}

function saved(path: string): number {
  process.stderr.write(`Saved to ${printable(path)}\n`);
  return 0;
}

function plainText(value: unknown): string {
  if (value === null || typeof value === "string") return value ?? "";
  if (typeof value !== "object") return JSON.stringify(value);
  // An object ends with a line break, so a blank line follows each one of a list.
  if (Array.isArray(value)) return value.map((each) => `${plainText(each)}\n`).join("");
  const spell = (field: unknown): string =>
    typeof field === "string" && !field.includes("\n") ? field : JSON.stringify(field);
  return Object.entries(value)
    .map(([name, field]) => `${name}: ${spell(field)}\n`)
    .join("");
}
