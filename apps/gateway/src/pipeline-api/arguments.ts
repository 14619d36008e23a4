import { type Attributes, type Container, expandVariables, InputError, type PathFilter } from "#pipeline";
import { PatternFilter } from "#files";

/** A path that `expand` applies to. */
export interface PathArgs {
  readonly path: string;
  readonly expand: boolean;
}

export type FilterArgs = PathFilter;

/** A malformed pattern is refused where it is given. */
export function filterOf({ include, exclude, gitignore }: FilterArgs): PathFilter {
  new PatternFilter({ include, exclude });
  return { include, exclude, gitignore };
}

export function attributesOf({ owner = "", permissions }: Partial<Attributes>): Attributes {
  return { owner, permissions };
}

/** For an argument that the API has, and that this farm cannot honour. */
export function refuse(name: string, given: unknown, why: string): void {
  if (given) throw new InputError(`${name} is not supported: ${why}`);
}

export function pathOf(container: Container, { path, expand }: PathArgs): string {
  return expandVariables(container, path, expand);
}
