const typescript = [
  "@swc/jest",
  {
    jsc: {
      target: "es2023",
      parser: { syntax: "typescript", decorators: true },
      transform: { legacyDecorator: true, decoratorMetadata: true },
    },
  },
];

/** ES modules that Fastify loads with `require`, which Node allows and Jest does not. */
const requiredModules = "path-to-regexp|cookie|content-disposition";

export default {
  roots: ["<rootDir>/apps", "<rootDir>/libs", "<rootDir>/test"],
  testMatch: ["**/*.spec.ts"],
  extensionsToTreatAsEsm: [".ts"],
  transform: {
    "\\.ts$": typescript,
    [`/node_modules/(${requiredModules})/.*\\.js$`]: ["@swc/jest", { module: { type: "commonjs" } }],
  },
  transformIgnorePatterns: [`/node_modules/(?!(.*/node_modules/)?(${requiredModules})/)`],
  testEnvironment: "<rootDir>/test/support/environment.js",
  moduleNameMapper: {
    "^@dagger\\.io/dagger$": "<rootDir>/test/support/sdk.js",
    "^#([\\w-]+)$": "<rootDir>/libs/$1/src/index.ts",
    "^#([\\w-]+)/([\\w-]+)$": "<rootDir>/libs/$1/src/$2.ts",
    "^(\\.{1,2}/.*)\\.js$": ["$1.js", "$1.ts"],
  },
  globalSetup: "<rootDir>/test/support/global-setup.js",
  globalTeardown: "<rootDir>/test/support/global-teardown.js",
  testSequencer: "<rootDir>/test/support/longest-first.js",
  // Many specs wait for leases and outages, so there is one more than CI has cores.
  maxWorkers: 3,
  testTimeout: 120_000,
};
