/**
 * Each root field of `/graphql`: who may use it, and how. `names` is the kind of thing whose ID it takes as `$id`, and
 * `lists` the kind that its answer has.
 */
export const OPERATIONS = {
  "Query.me": { needs: "read", use: "me { id }" },
  "Query.job": { needs: "read", names: "job", use: "job(id: $id) { id name steps { name } }" },
  "Query.jobs": { needs: "read", lists: "job", use: "jobs { nodes { id } }" },
  "Query.workers": { needs: "read", use: "workers { name }" },
  "Query.queues": { needs: "read", use: "queues { __typename }" },
  "Query.now": { needs: "read", use: "now" },
  "Query.overview": { needs: "team's read", use: "overview { total { executed } }" },
  "Query.volumes": { needs: "read", lists: "volume", use: "volumes { id }" },
  "Query.cacheStats": { needs: "operator", use: "cacheStats { bytes }" },
  "Query.team": { needs: "team's read", use: "team { stepLimit }" },
  "Query.tokens": { needs: "admin", lists: "token", use: "tokens { id }" },
  "Mutation.submitJob": { needs: "build", use: 'submitJob(input: { query: "{ version }" }) { id }' },
  "Mutation.cancelJob": { needs: "build", names: "job", use: "cancelJob(id: $id) { id }" },
  "Mutation.removeVolume": { needs: "build", names: "volume", use: "removeVolume(id: $id) { id }" },
  "Mutation.pruneCache": { needs: "operator", use: "pruneCache { bytes }" },
  "Mutation.setStepLimit": { needs: "operator", use: 'setStepLimit(team: "nobody") { name }' },
  "Mutation.createToken": { needs: "admin", use: "createToken(input: { role: READ }) { secret }" },
  "Mutation.revokeToken": { needs: "admin", names: "token", use: "revokeToken(id: $id) { id }" },
  "Subscription.jobEvents": { needs: "read", names: "job", use: "jobEvents(id: $id) { status log { text } }" },
};
