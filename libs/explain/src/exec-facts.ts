import { posix } from "node:path";
import { type ExecSpec, type ExecStep, type Mount, NO_FILTER, type PullStep, quoteWords } from "#pipeline";
import { idOf, markOf, slotOf } from "./sheet.js";
import type { SheetWriter } from "./sheet-writer.js";

/** People do put credentials in plain variables, and whoever reads a job could not otherwise see them. */
const SENSITIVE = /secret|token|passw|credential|private|auth(?!or(?!iz))|key$|key_|(^|_)(pass|pwd|pat)$/i;

type KeyedTree = { readonly content?: string } | null;

export type ExecInputs = ExecSpec<KeyedTree, string> & { readonly after?: string; readonly services?: string[] };

export async function addExecFacts(sheet: SheetWriter, step: ExecStep, inputs: ExecInputs): Promise<void> {
  const { platform, args, env, secretEnv, user, workdir, stdin, mounts, services = [], ...rest } = inputs;
  await sheet.parent("root", step.root);
  if (step.after) sheet.link("after", step.after);
  sheet.shown("PLATFORM", "", platform);
  sheet.shown("COMMAND", "", args, quoteWords(args.map((arg) => sheet.textOf(arg))));
  sheet.shown("USER", "", user);
  sheet.shown("WORKDIR", "", workdir);
  sheet.hidden("ARGUMENT", "stdin", stdin);
  for (const [name, value] of env) {
    if (SENSITIVE.test(name)) sheet.hidden("VARIABLE", name, value);
    else sheet.shown("VARIABLE", name, value);
  }
  for (const [name, identity] of secretEnv) sheet.hidden("SECRET", name, identity);
  for (const mount of mounts) await addMount(sheet, step, mount);
  for (const { alias, service } of step.bindings ?? []) {
    const digests = services.filter((each) => each.startsWith(`${alias}=`));
    sheet.hidden("SERVICE", alias, digests);
    if (service.kind === "container" && digests.length === 1) sheet.link(`service ${alias}`, service.command);
  }
  sheet.rest({ ...rest, root: undefined, after: undefined });
}

async function addMount(sheet: SheetWriter, step: ExecStep, mount: Mount<KeyedTree, string>): Promise<void> {
  const { target, kind } = mount;
  const given = step.mounts.find((each) => each.target === target);
  const access = "readOnly" in mount && mount.readOnly ? "read-only " : "";
  const note = (text: string, value: unknown = text): void => sheet.shown("MOUNT", target, value, sheet.textOf(text));
  switch (kind) {
    case "directory":
    case "file":
      note(access + kind);
      return sheet.parent(`mount ${target}`, given && "tree" in given ? given.tree : undefined);
    case "temp":
      return note(`temporary folder${mount.size === undefined ? "" : ` of ${mount.size} bytes`}`);
    case "secret":
      sheet.hidden("SECRET", target, mount.secret);
      return note(`secret with mode ${mount.mode.toString(8)}${ownedBy(mount.owner)}`);
    case "socket":
      return note(`socket ${mount.socket.path}${ownedBy(mount.owner)}`, mount);
    case "volume": {
      const { realm, key, owner, sharing, source } = mount.volume;
      const text = `${access}${sharing.toLowerCase()} cache volume ${key}${ownedBy(owner)}`;
      note(text, [text, realm.project, realm.module]);
      sheet.shown("SCOPE", "", [realm.scope, realm.fence], sheet.textOf(realm.scope));
      const files = given?.kind === "volume" && given.volume.source;
      const named = { name: posix.basename(target), within: `the source of the volume at ${target}` };
      if (files) await sheet.content(`volume ${target}`, named, source?.tree?.content, files, NO_FILTER);
    }
  }
}

function ownedBy(owner: string): string {
  return owner && `, owned by ${owner}`;
}

/** The marks of what a command has from its image, unless the pipeline sets it. */
export function marksOfImage({ image: { config, platform } }: PullStep): string[] {
  return [
    ...config.env.map(([name, value]) => markOf(slotOf("VARIABLE", name), idOf(value))),
    markOf(slotOf("USER"), idOf(config.user)),
    markOf(slotOf("WORKDIR"), idOf(config.workdir || "/")),
    markOf(slotOf("PLATFORM"), idOf(platform)),
  ];
}
