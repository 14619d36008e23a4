import { ResolveField, Resolver } from "@nestjs/graphql";
import { commonAncestor, type Request, treeOf, type TreeOptions } from "#engine";
import type { Directory, GitRef } from "#pipeline";

export const gitRefSchema = /* GraphQL */ `
  "A commit of a repository, and the name by which it was found."
  type GitRef {
    "The commit's 40 hex digits."
    commit: String!
    "The newest commit in the history of both. The other may be of another repository."
    commonAncestor(other: ID!): GitRef!
    "The full name, or the commit if there is none."
    ref: String!
    "Fetches the commit's files, with those of its submodules."
    tree(
      "Leaves out .git."
      discardGitDir: Boolean = false
      "How many commits .git holds. Zero or less means all."
      depth: Int = 1
      "Adds the tags of those commits."
      includeTags: Boolean = false
    ): Directory!
  }
`;

@Resolver("GitRef")
export class GitRefResolver {
  @ResolveField()
  async commonAncestor(ref: GitRef, { other }: { other: string }, request: Request): Promise<GitRef> {
    return commonAncestor(request, ref, await request.load("GitRef", other));
  }

  @ResolveField()
  ref({ name, commit }: GitRef): string {
    return name ?? commit;
  }

  @ResolveField()
  tree(ref: GitRef, options: TreeOptions, request: Request): Promise<Directory> {
    return treeOf(request, ref, options);
  }
}
