import { RE2JS } from "re2js";
import semver from "semver";
import { compareText, type Digest, digestOf, InputError } from "#pipeline";

export const BRANCHES = "refs/heads/";
export const TAGS = "refs/tags/";

export interface Ref {
  readonly commit: string;
  readonly name?: string;
}

export function isCommitId(text: string): boolean {
  return /^[0-9a-f]{40}$/.test(text);
}

/** What a repository's refs were at one moment. */
export class Refs {
  private readonly objects = new Map<string, string>();
  /** The commits behind annotated tags. */
  private readonly peeled = new Map<string, string>();
  private readonly symbolic = new Map<string, string>();

  /** `listing` is the output of `git ls-remote --symref`. */
  constructor(readonly listing: string) {
    for (const line of listing.split("\n")) {
      const [value = "", name] = line.split("\t");
      if (name === undefined) continue;
      if (value.startsWith("ref: refs/")) this.symbolic.set(name, value.slice("ref: ".length));
      else if (value.length === 64 && isCommitId(value.slice(24)))
        throw new InputError("git error: repositories with SHA-256 names are not supported");
      else if (!isCommitId(value)) continue;
      else if (name.endsWith("^{}")) this.peeled.set(name.slice(0, -3), value);
      else if (name === "HEAD" || name.startsWith("refs/")) this.objects.set(name, value);
    }
  }

  /** As for `git checkout`, a branch wins over a tag of its name. */
  find(wanted: string): Ref {
    if (isCommitId(wanted)) return { commit: wanted };
    for (const name of [wanted, `refs/${wanted}`, BRANCHES + wanted, TAGS + wanted]) {
      const commit = this.peeled.get(name) ?? this.objects.get(name);
      if (commit !== undefined) return { commit, name: this.symbolic.get(name) ?? name };
    }
    throw new InputError(`repository does not contain ref ${JSON.stringify(wanted)}`);
  }

  /** The names below `prefix`, without it. A pattern has to match the end of a full name, from a slash on. */
  names(prefix: string, patterns: readonly string[] = []): string[] {
    const matchers = patterns.map(tailMatcher);
    return [...this.objects.keys()]
      .filter((name) => name.startsWith(prefix))
      .filter((name) => matchers.length === 0 || matchers.some((matcher) => matcher.matches(name)))
      .map((name) => name.slice(prefix.length));
  }

  latestVersion(): Ref {
    const versions = this.names(TAGS).flatMap((tag) => {
      const version = versionOf(tag);
      return version ? [{ tag, version }] : [];
    });
    const latest = versions.sort((a, b) => a.version.compare(b.version) || compareText(a.tag, b.tag)).at(-1);
    if (!latest) throw new InputError("no valid semver tags found: a version's tag looks like v1.2.3");
    return this.find(TAGS + latest.tag);
  }

  digest(): Digest {
    return digestOf(JSON.stringify([[...this.objects], [...this.symbolic]]));
  }

  tagsDigest(): Digest {
    return digestOf(JSON.stringify([...this.objects].filter(([name]) => name.startsWith(TAGS))));
  }
}

/** As in Go modules: the `v` is needed, and `v1` and `v1.2` are short for `v1.0.0` and `v1.2.0`. */
function versionOf(tag: string): semver.SemVer | null {
  if (!/^v\d/.test(tag)) return null;
  return semver.parse(/^v\d+(\.\d+)?$/.test(tag) ? `${tag}.0.0`.split(".", 3).join(".") : tag);
}

const GLOB_PART = /\\.|\[[!^]?\]?(?:\[:[a-z]+:\]|\\.|[^\]\\])*\]|./gsu;

/** In git's patterns for refs, a wildcard matches a slash too. */
function tailMatcher(pattern: string): RE2JS {
  const parts = (pattern.match(GLOB_PART) ?? []).map((part) => {
    if (part === "*") return ".*";
    if (part === "?") return ".";
    if (part.startsWith("[")) return part.replace(/^\[!/, "[^").replace(/\\([a-z\d])/gi, "$1");
    return RE2JS.quote(part.replace(/^\\(?=.)/s, ""));
  });
  try {
    return RE2JS.compile(`(?:.*/)?${parts.join("")}`);
  } catch {
    throw new InputError(`${JSON.stringify(pattern)} is not a valid pattern for refs`);
  }
}
