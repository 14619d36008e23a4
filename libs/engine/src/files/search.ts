import { newlinesIn, Pace } from "#files";
import { type Directory, type File, InputError, type SearchResult } from "#pipeline";
import { fileOf, folderOf } from "../reads.js";
import type { Request } from "../request.js";
import { type Candidate, localPath, SearchWalk, type Selection } from "./search-files.js";
import type { SearchPattern } from "./search-pattern.js";
import { Rules } from "./search-rules.js";
import { blocksOf } from "./search-text.js";
import type { Hit } from "./search-thread.js";
import { match } from "./search-threads.js";

export interface SearchOptions extends SearchPattern, Selection {
  readonly filesOnly: boolean;
  readonly limit?: number;
}

const LONGEST_PATTERN = 64 << 10;

/** The answer is held in memory. Results and submatches both count as matches. */
const MOST_MATCHES = 200_000;
const MOST_BYTES = 64 << 20;

export function searchDirectory(
  request: Request,
  directory: Directory,
  options: SearchOptions,
): Promise<SearchResult[]> {
  return request.evaluate(async (evaluation) => {
    await folderOf(evaluation, directory);
    const root = await evaluation.rootOf(directory.tree);
    const walk = new SearchWalk(request.session.snapshots, root, directory.path, options, new Pace(request.signal));
    return search(request, walk.candidates(), options);
  });
}

/** `paths` and `globs` can only leave the file out, by its name. */
export function searchFile(request: Request, file: File, options: SearchOptions): Promise<SearchResult[]> {
  const [globs, paths] = [Rules.ofGlobs(options.globs), options.paths.map(localPath)];
  const isChosen =
    (globs.verdict([file.name], false) ?? !globs.hasPositive) &&
    (paths.length === 0 || paths.some((path) => path === "./" || path === "." || path === file.name));
  return request.evaluate(async (evaluation) => {
    const { bytes } = await fileOf(evaluation, file);
    return search(request, isChosen ? [{ path: file.name, bytes, isNamed: true }] : [], options);
  });
}

async function search(
  { session, signal }: Request,
  candidates: AsyncIterable<Candidate> | Iterable<Candidate>,
  { pattern: text, literal, multiline, dotall, insensitive, filesOnly, limit = Infinity }: SearchOptions,
): Promise<SearchResult[]> {
  if (limit < 0) throw new InputError(`limit cannot be negative, and is ${limit}`);
  if (text.length > LONGEST_PATTERN)
    throw new InputError(`a search pattern can have at most ${LONGEST_PATTERN} characters`);
  const pattern = { pattern: text, literal, multiline, dotall, insensitive };
  const results: SearchResult[] = [];
  let [matches, size] = [0, 0];
  const find = (data: Buffer): ReturnType<typeof match> => {
    const room = filesOnly
      ? { limit: 1, mostSubmatches: 1 }
      : { limit: Math.min(limit - results.length, MOST_MATCHES + 1), mostSubmatches: MOST_MATCHES };
    return match({ pattern, data, filesOnly, ...room }, signal);
  };
  const add = (result: SearchResult): void => {
    results.push(result);
    matches += 1 + result.submatches.length;
    size += result.filePath.length + result.matchedLines.length;
    if (matches <= MOST_MATCHES && size <= MOST_BYTES) return;
    throw new InputError(`the search finds more than ${MOST_MATCHES} matches or ${MOST_BYTES} bytes: set a limit`);
  };

  const { spansLines } = await find(Buffer.alloc(0));
  for await (const candidate of candidates) {
    if (results.length >= limit) break;
    const named = { ...NO_LINES, filePath: candidate.path.toWellFormed() };
    let [line, offset] = [1, 0];
    for await (const block of blocksOf(session.snapshots.read(candidate.bytes), candidate, spansLines)) {
      const { hits } = await find(block);
      let counted = 0;
      for (const hit of hits) {
        line += newlinesIn(block.subarray(counted, (counted = hit.start)));
        add(
          filesOnly
            ? named
            : { ...named, lineNumber: line, absoluteOffset: offset + hit.start, ...linesOf(block, hit) },
        );
      }
      if (results.length >= limit || (filesOnly && hits.length > 0)) break;
      line += newlinesIn(block.subarray(counted));
      offset += block.length;
    }
  }
  return results;
}

const NO_LINES = { type: "SearchResult", lineNumber: 0, absoluteOffset: 0, matchedLines: "", submatches: [] } as const;

function linesOf(block: Buffer, hit: Hit): Pick<SearchResult, "matchedLines" | "submatches"> {
  return {
    matchedLines: block.toString("utf8", hit.start, hit.end),
    submatches: hit.submatches.map(([start, end]) => ({
      type: "SearchSubmatch",
      text: block.toString("utf8", start, end),
      start: start - hit.start,
      end: end - hit.start,
    })),
  };
}
