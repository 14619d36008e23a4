import { InputError } from "#pipeline";
import type { Process } from "../runtime.js";
import { SERVE, ShellError, type ToolShell } from "./tool-shell.js";

/** Where a step's container has the launcher's programs. Nothing beneath /dev reaches a layer. */
export const TOOLS = "/dev/.windrow";

export const LAUNCHER_PROGRAMS = "sh cat chown chroot env find head mkdir nice rm tar".split(" ");

/** Runs one of them with its own loader and libraries, whatever the root holds. */
const LOAD = [`${TOOLS}/ld.so`, "--library-path", `${TOOLS}/lib`];

/*
 * The launcher is a container's first process. It finishes the root as root, and then becomes the command. That is
 * quicker than the Engine's archive calls, and keeps the environment out of the files that the Engine writes.
 */
const SCRIPT = String.raw`
load="${LOAD.join(" ")}"
bin=${TOOLS}/bin
${LAUNCHER_PROGRAMS.map((name) => `${name}() { $load $bin/${name} "$@"; }`).join("\n")}

# Reads a count, and then so many lines.
read_text() {
  read -r count && IFS= read -r text || exit
  while [ $((count -= 1)) -gt 0 ]; do
    IFS= read -r line || exit
    text="$text
$line"
  done
}

seed() { rm -f -- "$@" && unpack --directory=/; }
list() { find / -xdev ! -type s -printf '%i %C@ %P\0'; }
pack_listed() { pieces | pack --directory=/ --no-recursion --null --files-from=-; }
unlock_sys() {
  while read -r _ place _; do
    case $place in /sys) how=rw ;; /sys/*) how=bind,rw ;; *) continue ;; esac
    $load $bin/mount -n -o remount,$how "$place" || return
  done </proc/self/mounts
}
own_pid() { printf %s $$; }
kill_group() { kill -9 "-$1" || kill -9 "$1" || :; }
enter() { read_text; { [ -d "$text" ] || mkdir -p -- "$text"; } && cd -P -- "$text"; }

# The variables go through the environment, so that no process has them among its arguments.
prepare() {
  user=$1 group=$2 stdin=$3 left=$4 groups=$5 names=--
  while [ $((left -= 1)) -ge 0 ]; do
    read_text
    export "V$left=$text"
    names="$names $""{V$left}"
  done
  [ "$user" = 0 ] || chown "+$user" /proc/self/fd/0 /proc/self/fd/1 /proc/self/fd/2
}
become() {
  [ "$stdin" = stdin ] || exec </dev/null
  printf %s "$mark"
  exec $load $bin/chroot --userspec="+$user:+$group" --groups="$groups" --skip-chdir / \
    $load $bin/env -i -S "$names" "$@"
}
${SERVE}
`;

/** A container's entrypoint, for a command that is to run as process 1 or under the Engine's init. */
export function launcherFor(args: readonly string[], init: boolean): string[] {
  // `env` would take such a name for a variable. `nice` passes it on.
  const bare = args[0]?.includes("=") ? [...LOAD, `${TOOLS}/bin/nice`, "-n0", "--"] : [];
  return [...LOAD, `${TOOLS}/bin/sh`, "-c", SCRIPT, "windrow", ...(init ? [`${TOOLS}/init`, "--"] : bare), ...args];
}

/** Has a launcher become its command. */
export async function launch(shell: ToolShell, process: Process, stdin: boolean): Promise<void> {
  await shell.tell(["enter"], asTexts([process.cwd])).catch((error: unknown) => {
    if (!(error instanceof ShellError) || error.stderr === "") throw error;
    throw new InputError(`cannot work in ${process.cwd}: ${error.stderr.split(": ").at(-1)}`);
  });
  const groups = process.groups.map((group) => `+${group}`).join();
  const words = [process.uid, process.gid, stdin ? "stdin" : "none", process.env.length, groups].map(String);
  await shell.tell(["prepare", ...words], asTexts(process.env));
  await shell.tell(["become"]);
}

/** Texts in the form that `read_text` reads. */
function asTexts(texts: readonly string[]): Buffer[] {
  return [Buffer.from(texts.map((text) => `${text.split("\n").length}\n${text}\n`).join(""))];
}
