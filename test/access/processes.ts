import { readdirSync, readFileSync } from "node:fs";

/** How many shells on this machine have the text in their command. */
export function commandsWith(text) {
  const commandOf = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8");
    } catch {
      return "";
    }
  };
  const commands = readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .map(commandOf);
  return commands.filter((command) => command.startsWith("sh\0") && command.includes(text)).length;
}
