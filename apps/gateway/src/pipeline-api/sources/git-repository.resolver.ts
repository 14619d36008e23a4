import { ResolveField, Resolver } from "@nestjs/graphql";
import { gitRef, gitRefs, type Request } from "#engine";
import { type GitRef, type GitRepository, InputError } from "#pipeline";
import { BRANCHES, isCommitId, TAGS } from "#sources";

export const gitRepositorySchema = /* GraphQL */ `
  "A git repository. Its refs are read once in a session."
  type GitRepository {
    "The branch with this name."
    branch(name: String!): GitRef!
    "The names of the branches that match one of the patterns, or of all."
    branches(patterns: [String!]): [String!]!
    "The commit with these 40 hex digits."
    commit(id: String!): GitRef!
    "The default branch."
    head: GitRef!
    "The highest of the tags that are semantic versions with a v in front."
    latestVersion: GitRef!
    "A commit, a full ref, a branch or a tag, whichever is the first to have this name."
    ref(name: String!): GitRef!
    "The tag with this name."
    tag(name: String!): GitRef!
    "The names of the tags that match one of the patterns, or of all."
    tags(patterns: [String!]): [String!]!
    "Its address, without credentials."
    url: String
  }
`;

interface NameArgs {
  readonly name: string;
}

interface PatternArgs {
  readonly patterns?: string[];
}

@Resolver("GitRepository")
export class GitRepositoryResolver {
  @ResolveField()
  branch(repository: GitRepository, { name }: NameArgs, { session }: Request): Promise<GitRef> {
    return gitRef(session, repository, name.startsWith(BRANCHES) ? name : BRANCHES + name);
  }

  @ResolveField()
  async branches(repository: GitRepository, { patterns }: PatternArgs, { session }: Request): Promise<string[]> {
    return (await gitRefs(session, repository)).names(BRANCHES, patterns);
  }

  @ResolveField()
  commit(repository: GitRepository, { id }: { id: string }, { session }: Request): Promise<GitRef> {
    if (!isCommitId(id))
      throw new InputError(`invalid commit SHA: ${JSON.stringify(id)}: write all 40 digits, in lower case`);
    return gitRef(session, repository, id);
  }

  @ResolveField()
  head(repository: GitRepository, _args: object, { session }: Request): Promise<GitRef> {
    return gitRef(session, repository, "HEAD");
  }

  @ResolveField()
  async latestVersion(repository: GitRepository, _args: object, { session }: Request): Promise<GitRef> {
    return { type: "GitRef", repository, ...(await gitRefs(session, repository)).latestVersion() };
  }

  @ResolveField()
  ref(repository: GitRepository, { name }: NameArgs, { session }: Request): Promise<GitRef> {
    return gitRef(session, repository, name);
  }

  @ResolveField()
  tag(repository: GitRepository, { name }: NameArgs, { session }: Request): Promise<GitRef> {
    return gitRef(session, repository, name.startsWith(TAGS) ? name : TAGS + name);
  }

  @ResolveField()
  async tags(repository: GitRepository, { patterns }: PatternArgs, { session }: Request): Promise<string[]> {
    return (await gitRefs(session, repository)).names(TAGS, patterns);
  }
}
