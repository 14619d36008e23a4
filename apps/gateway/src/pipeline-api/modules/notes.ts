import type { Request } from "#engine";
import type { Notes } from "#modules";

export interface NoteArgs {
  readonly name: string;
  readonly description?: string;
  readonly sourceMap?: string;
  readonly deprecated?: string;
}

export async function notesOf(request: Request, { description, sourceMap, deprecated }: NoteArgs): Promise<Notes> {
  return {
    description,
    deprecated,
    sourceMap: sourceMap === undefined ? undefined : await request.load("SourceMap", sourceMap),
  };
}

const COMMON = `
  "Its name in the schema." name: String!
  "What its author says of it." description: String!`;
const PLACE = `"Where it is declared." sourceMap: SourceMap`;
const DEPRECATED = `"Why it should no longer be used." deprecated: String`;
const MODULE = `"The module that declares it. Empty for the core." sourceModuleName: String!`;

/** Fields that many kinds of declaration have. */
export const fields = { COMMON, PLACE, DEPRECATED, MODULE };
