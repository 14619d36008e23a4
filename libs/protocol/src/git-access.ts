/** What the client's machine has for reaching one repository. */
export interface GitAccess {
  /** For HTTP: the answer of git's credential helpers. */
  readonly login?: { readonly username: string; readonly password: string };
  /** For SSH: the path of the agent's socket, and the lines of `known_hosts` that are about the server. */
  readonly agent?: string;
  readonly knownHosts?: string;
}
