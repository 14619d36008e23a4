import { readFile } from "node:fs/promises";

/** Where the first names only systemd-resolved's stub on loopback, the second has the servers behind it. */
const SOURCES = ["/etc/resolv.conf", "/run/systemd/resolve/resolv.conf"];
/** What Docker falls back to, so that names resolve alike on both runtimes. */
const PUBLIC_SERVERS = ["8.8.8.8", "8.8.4.4"];

export interface Resolver {
  readonly servers: readonly string[];
  /** A step's /etc/resolv.conf. */
  readonly text: string;
}

/** The machine's resolver settings, less the servers that a step cannot reach: those on loopback or IPv6. */
export async function readResolver(sources: readonly string[] = SOURCES): Promise<Resolver> {
  const files = await Promise.all(sources.map((path) => readFile(path, "utf8").catch(() => "")));
  const chosen = files.find((file) => serversIn(file).length > 0);
  const servers = chosen ? serversIn(chosen) : PUBLIC_SERVERS;
  const settings = (chosen ?? files[0] ?? "").match(/^(search|domain|options)\s.*$/gm) ?? [];
  return { servers, text: [...servers.map((server) => `nameserver ${server}`), ...settings, ""].join("\n") };
}

function serversIn(file: string): string[] {
  return file.match(/(?<=^[ \t]*nameserver[ \t]+)(?!127\.|0\.)\d+\.\d+\.\d+\.\d+/gm) ?? [];
}
