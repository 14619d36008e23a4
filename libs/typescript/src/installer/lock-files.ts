/** Each lock file, with the tool that reads it. */
export const LOCK_FILES = {
  "package-lock.json": "npm",
  "npm-shrinkwrap.json": "npm",
  "pnpm-lock.yaml": "pnpm",
  "yarn.lock": "yarn",
  "bun.lock": "bun",
  "bun.lockb": "bun",
} as const;

export type Tool = (typeof LOCK_FILES)[keyof typeof LOCK_FILES];
