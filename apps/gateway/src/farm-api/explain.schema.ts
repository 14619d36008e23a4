export const explainSchema = /* GraphQL */ `
  extend type Step {
    "Why it was not served from the cache. Null for a cached step, and where that is no longer or not yet known."
    missReason: MissReason
  }

  extend type Job {
    "The root causes of its steps' misses, the costliest first."
    missCauses: [RootCause!]!
  }

  "How a step differs from its nearest earlier run in the project. While its job runs, later steps may still refine it."
  type MissReason {
    "The first cause."
    cause: MissCause!
    "The same for people, on one line."
    summary: String!
    "The first 50 differences, those of the cause first."
    changes: [InputChange!]!
    "How many there are in all."
    changeCount: Int!
    "The run that it was compared with, if there is one."
    comparedWith: EarlierRun
    "The step of this job that made it run, if one did."
    parentStepId: ID
    "The step of this job where that began, which may be this one."
    rootStepId: ID!
    "That step's summary."
    rootSummary: String!
  }

  "One reason, and all that ran because of it."
  type RootCause {
    "That of the first of its root steps."
    reason: MissReason!
    "The steps that have this very reason."
    rootStepIds: [ID!]!
    "How many steps ran: those, and the ones that they made run."
    stepCount: Int!
    "The sum of those steps' times, in milliseconds. Services and shared steps add nothing."
    durationMs: Float!
  }

  "One input that is not as it was."
  type InputChange {
    "What kind of input."
    input: InputKind!
    "A path, a variable, a mount's target, an image's tag and so on. Empty where a step has one of the kind."
    name: String!
    "What became of it."
    change: ChangeKind!
    "For a file that changed, one or more of: content, type, target, mode, owner, time, attributes, hard links, name."
    aspect: String
    "The earlier value, cut short if it is long. Null for secrets, functions' arguments and files' contents."
    before: String
    "The present value, in the same way."
    after: String
    "The argument, module or cached step behind this one that it is part of, if it is not the step's own."
    within: String
  }

  "A step of an earlier job. That job may no longer be kept."
  type EarlierRun {
    "The job."
    jobId: ID!
    "The step within it."
    stepId: ID!
    "What the step did, on one line."
    stepName: String!
    "The job's scope, if it had one."
    scope: String
    "When, in ISO 8601."
    at: String!
  }

  "What became of an input."
  enum ChangeKind {
    ADDED
    REMOVED
    CHANGED
  }

  "A kind of input."
  enum InputKind {
    PLATFORM
    IMAGE
    COMMIT
    MODULE
    SERVICE
    "A step that it builds on."
    STEP
    COMMAND
    FILE
    SECRET
    VARIABLE
    MOUNT
    USER
    WORKDIR
    "A function's argument, or any other option of a step."
    ARGUMENT
    SCOPE
  }

  "Why a step ran."
  enum MissCause {
    "The project has no earlier run of it."
    NEW
    FILES_CHANGED
    COMMAND_CHANGED
    VARIABLE_CHANGED
    ARGUMENT_CHANGED
    SECRET_CHANGED
    IMAGE_CHANGED
    MOUNT_CHANGED
    USER_CHANGED
    WORKDIR_CHANGED
    PLATFORM_CHANGED
    SERVICE_CHANGED
    COMMIT_CHANGED
    MODULE_CHANGED
    "It has a cache volume or is a function's call, and each scope has its own of those."
    SCOPE_CHANGED
    "A step before it was removed, added or replaced."
    PARENT_CHANGED
    "It is as it was, but a step that it builds on ran."
    PARENT_RAN
    "Its result was past a function's time to live, or the cache's age limit."
    EXPIRED
    EVICTED
    FAILED_BEFORE
    CANCELLED_BEFORE
    NEVER_CACHED
  }
`;
