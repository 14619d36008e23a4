export const farmSchema = /* GraphQL */ `
  "Any JSON value."
  scalar JSON

  type Query {
    "One job of the caller's team, or null if it has none with this ID."
    job(id: ID!): Job
    "The team's jobs that meet all the filters given, newest first."
    jobs(
      "How many, from 1 to 200."
      first: Int = 20
      "The endCursor of the page before."
      after: String
      "Only those with one of these statuses."
      status: [JobStatus!]
      "Only those of this project."
      project: String
      "Only those of this scope. The empty string gives those that have none."
      scope: String
      "Only those with this text in their names, in any case."
      search: String
    ): JobPage!
    "The workers that are alive, by name."
    workers: [Worker!]!
  }

  type Mutation {
    "Runs a pipeline query with no client attached."
    submitJob(input: SubmitJobInput!): Job!
    "Stops a job. Steps that others wait for go on. A job that has ended stays as it is."
    cancelJob(id: ID!): Job!
  }

  type Subscription {
    "All that has happened in a job, then all that happens, up to its final status."
    jobEvents(
      id: ID!
      "With false, it ends after what has happened so far."
      follow: Boolean = true
      "With false, it leaves out the steps' output."
      logs: Boolean = true
      "For a reader that reconnects: the last cursor of each open step's output. What came before it is left out."
      after: [String!]
    ): JobEvent!
  }

  input SubmitJobInput {
    "A query of the pipeline API. Give this or call."
    query: String
    "A function of a module in git. Give this or query."
    call: ModuleCallInput
    "The query's variables: an object, or one written as a JSON string."
    variables: JSON
    "A name for people."
    name: String
    "From -100 to 100. Higher goes first."
    priority: Int = 0
    "Submitting the same input with the same key again gives the first job, for as long as that is kept."
    idempotencyKey: String
    "Whose cache volumes it uses. Without one, that is the project named default."
    project: String
    "A branch or pull request, whose writes to cache volumes stay its own."
    scope: String
  }

  "A call of a module's function. Names may be in kebab-case or camelCase."
  input ModuleCallInput {
    "HOST/REPOSITORY[/FOLDER][@VERSION], with or without a scheme."
    module: String!
    "The arguments of the module's constructor, in the form of args."
    constructorArgs: JSON
    "A function or a field of the module's main object."
    function: String!
    "An object, or one written as a JSON string. A Directory or File is URL#REF:PATH, and a Container an image."
    args: JSON
    "Further functions, each called on the result of the one before."
    chain: [ChainedCallInput!]
  }

  "A call on the result of another."
  input ChainedCallInput {
    "A function or a field of that result."
    function: String!
    "Its arguments, as for the first function."
    args: JSON
  }

  "A client's session, or a submitted query or call."
  type Job {
    "Names the job within its team."
    id: ID!
    "A name for people."
    name: String!
    "How far it has come."
    status: JobStatus!
    "Higher goes first."
    priority: Int!
    "When it was accepted, in ISO 8601."
    createdAt: String!
    "When it ended, in ISO 8601."
    finishedAt: String
    "A submitted query's data, or a submitted call's result, once it has succeeded."
    result: JSON
    "Why it failed."
    error: String
    "Its steps, in the order in which it met them."
    steps: [Step!]!
    "One of its steps, or null if it has none with this ID."
    step(id: ID!): Step
    "Its steps' counts and times so far. Unlike steps, it costs the same for any job."
    summary: JobSummary!
    "The project whose cache volumes it uses."
    project: String
    "Its branch or pull request, if it has one."
    scope: String
  }

  "A job's steps in figures."
  type JobSummary {
    "All of them. The next seven add up to this."
    steps: Int!
    "Those that wait for a worker."
    queued: Int!
    "Those that are running."
    running: Int!
    "Those that ran for this job, and succeeded."
    executed: Int!
    "Those for which an earlier result was used."
    cached: Int!
    "Those that ran for another job too, and succeeded."
    shared: Int!
    "Those that failed."
    failed: Int!
    "Those that the job stopped waiting for."
    cancelled: Int!
    "How long steps ran for this job, in milliseconds. Services are left out."
    computeMs: Float!
    "The sum of the steps' savedMs."
    savedMs: Float!
  }

  "How far a job has come."
  enum JobStatus {
    QUEUED
    RUNNING
    SUCCEEDED
    FAILED
    CANCELLED
  }

  "One unit of work, as one job saw it."
  type Step {
    "Names the step within its job."
    id: ID!
    "The digest that names its work in the whole team."
    key: String!
    "What it does, on one line."
    name: String!
    "Such as pull, edit, exec, call or service."
    kind: String!
    "How far it has come."
    state: StepState!
    "How the job came by its result. Null unless the state is DONE."
    outcome: StepOutcome
    "The worker that ran it for this job. Null for a cached step."
    worker: String
    "How long it ran, in milliseconds."
    durationMs: Float
    "Why it failed."
    error: String
    "When the job asked for it, with all its inputs at hand, in ISO 8601. A hit has one time for all three."
    queuedAt: String
    "When the job learned that a worker had it, in ISO 8601."
    startedAt: String
    "When the job had its outcome, in ISO 8601."
    finishedAt: String
    "The steps of this job whose results it needed."
    waitedFor: [ID!]!
    "For a cached or shared step, how long the run took that the job was spared, in milliseconds. Null if unknown."
    savedMs: Float
    "A part of its output. For a cached step, that of the run which made its result."
    log(
      "In bytes. A negative one counts from the end."
      offset: Float = 0
      "The most bytes to give, from 4 to 4194304."
      limit: Int = 262144
    ): LogRange!
  }

  "A part of a step's standard output and error, with secrets masked. It begins and ends between characters."
  type LogRange {
    "It may begin or end in the middle of a line."
    text: String!
    "Where it begins, in bytes. While the step runs only recent output is at hand, so it may be later than was asked."
    offset: Float!
    "The offset of what follows."
    nextOffset: Float!
    "How many bytes the log has so far."
    size: Float!
    "Whether the step has ended, so that the log will not grow."
    complete: Boolean!
  }

  "How far a step has come."
  enum StepState {
    QUEUED
    RUNNING
    DONE
    "The job stopped waiting for it."
    CANCELLED
  }

  "How a job came by a step's result."
  enum StepOutcome {
    "It ran for this job."
    EXECUTED
    "An earlier result was used."
    CACHED
    "It was under way for another job, and ran once for both."
    SHARED
    FAILED
  }

  "One change in a job. Exactly one of step, log and status is set."
  type JobEvent {
    "A step's new state."
    step: Step
    "More of a step's output."
    log: LogChunk
    "The job's new status."
    status: JobStatus
    "With the status FAILED, why."
    error: String
  }

  "A piece of a step's standard output and error, with secrets masked."
  type LogChunk {
    "The step that wrote it."
    stepId: ID!
    "It may begin or end in the middle of a line."
    text: String!
    "Where it ends in the step's output, for the argument after."
    cursor: String
  }

  "Some of a team's jobs."
  type JobPage {
    "The jobs, newest first."
    nodes: [Job!]!
    "How to get the next page."
    pageInfo: PageInfo!
  }

  "Where a page ends."
  type PageInfo {
    "Whether older jobs follow."
    hasNextPage: Boolean!
    "The after argument for the next page."
    endCursor: String
  }

  "A process that runs steps."
  type Worker {
    "New at each start."
    id: ID!
    "Its WINDROW_WORKER_NAME."
    name: String!
    "docker or native."
    runtime: String!
    "The platforms whose commands it runs."
    platforms: [String!]!
    "How many commands it runs at once."
    slots: Int!
    "How many it was running at its last heartbeat."
    busy: Int!
    "Why it takes no commands for now, such as that Docker is down."
    fault: String
    "What it kept between steps at its last heartbeat."
    disk: WorkerDisk!
    "When it started, in ISO 8601."
    startedAt: String!
  }

  "A worker's layers, images and copies of volumes."
  type WorkerDisk {
    "How many bytes they take. What running steps use can take it past the budget."
    bytes: Float!
    "Its WINDROW_WORKER_DISK, in bytes."
    budget: Float!
  }
`;
