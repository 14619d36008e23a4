import { execFile } from "node:child_process";
import { basename, resolve } from "node:path";
import { promisify } from "node:util";
import { realmOf } from "#pipeline";
import type { RealmFlags } from "./flags.js";

interface AskedRealm {
  readonly project: string;
  readonly scope: string;
  /** It comes from the folder, and gives way to the project that a token is tied to. */
  readonly projectIsGuess: boolean;
}

/** The project and the scope of a command that works in this folder. */
export async function realmIn(folder: string, flags: RealmFlags): Promise<AskedRealm> {
  const { WINDROW_PROJECT, WINDROW_SCOPE } = process.env;
  const given = flags.project ?? (WINDROW_PROJECT || undefined);
  const { project, scope } = realmOf({
    project: given ?? (await defaultProject(folder)).replace(/\p{Cc}/gu, "?"),
    scope: flags.scope ?? WINDROW_SCOPE,
  });
  return { project, scope, projectIsGuess: given === undefined };
}

async function defaultProject(folder: string): Promise<string> {
  const { stdout } = await promisify(execFile)(
    "git",
    ["config", "--local", "--get-regexp", String.raw`^remote\..*\.url$`],
    {
      cwd: folder,
    },
  ).catch(() => ({ stdout: "" }));
  const remotes = Array.from(stdout.matchAll(/^remote\.(\S+)\.url (.+)$/gm));
  const url = (remotes.find(([, name]) => name === "origin") ?? remotes[0])?.[2];
  return (url && canonicalRemote(url)) || basename(resolve(folder));
}

/** `HOST/PATH`, however the remote is reached, and without credentials. A local remote is its path. */
export function canonicalRemote(url: string): string {
  const trimmed = (path: string): string => path.replace(/\/+$/, "").replace(/\/?\.git$/, "");
  // A password may hold any character, so the host starts after the last "@".
  const [, host, path = ""] =
    /^(?:\w+::)?[a-z][\w+.-]*:\/\/(?:.*@)?(\[[^\]]*\]|[^/:]*)(?::\d*)?([^?#]*)/i.exec(url) ??
    /^(?:[^/]*@)?(\[[^\]]*\]|[^/:]+):(.*)$/.exec(url) ??
    [];
  return host ? trimmed(`${host.toLowerCase()}/${path.replace(/^\/+/, "")}`) : trimmed(path || url);
}
