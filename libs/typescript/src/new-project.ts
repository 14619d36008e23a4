export const SDK_PACKAGE = "@dagger.io/dagger";

/** Where the SDK and the bindings of the dependencies are generated, within the code folder. */
export const SDK_FOLDER = "sdk";

export const SDK_PATHS = {
  [SDK_PACKAGE]: [`./${SDK_FOLDER}/index.ts`],
  [`${SDK_PACKAGE}/telemetry`]: [`./${SDK_FOLDER}/telemetry.ts`],
};

export const COMPILER_VERSIONS = "^6.0.0";

export const NEW_PACKAGE = fileOf({ type: "module", dependencies: { typescript: COMPILER_VERSIONS } });

export const NEW_TSCONFIG = fileOf({
  compilerOptions: {
    target: "ES2022",
    module: "ESNext",
    moduleResolution: "Bundler",
    experimentalDecorators: true,
    strict: true,
    skipLibCheck: true,
    noEmit: true,
    paths: SDK_PATHS,
  },
});

function fileOf(value: unknown): string {
  return `${JSON.stringify(value, undefined, 2)}\n`;
}

/** The runtime brings these along, so they are never installed. */
export function isProvided(name: string): boolean {
  return name === SDK_PACKAGE || name === "typescript";
}
