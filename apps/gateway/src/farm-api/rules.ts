import type { Rule } from "#access";

/**
 * Who may use each root field of `/graphql`. The gateway does not start with a field that is missing here.
 * Unless its rule says `wholeTeam`, a resolver has to hide what the caller does not reach.
 */
export const RULES: Readonly<Record<string, Rule>> = {
  "Query.job": { role: "read" },
  "Query.jobs": { role: "read" },
  "Mutation.submitJob": { role: "build" },
  "Mutation.cancelJob": { role: "build" },
  "Subscription.jobEvents": { role: "read" },

  "Query.workers": { role: "read" },
  "Query.queues": { role: "read" },
  "Query.now": { role: "read" },
  "Query.overview": { role: "read", wholeTeam: true },

  "Query.volumes": { role: "read" },
  "Mutation.removeVolume": { role: "build" },

  "Query.cacheStats": { role: "operator" },
  "Mutation.pruneCache": { role: "operator" },

  "Query.team": { role: "read", wholeTeam: true },
  "Mutation.setStepLimit": { role: "operator" },

  "Query.me": { role: "read" },
  "Query.tokens": { role: "admin" },
  "Mutation.createToken": { role: "admin" },
  "Mutation.revokeToken": { role: "admin" },
};
