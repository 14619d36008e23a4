/* Where things are in a module's containers. */

/** The module's files, each at its place in the context. */
export const SOURCE = "/src";

/** At this place, Node finds the kit's `typescript` from every file of the module. */
export const KIT = "/node_modules";

/** In the step that installs packages: the gateway's own npm, since an image need have none, and the cache volume. */
export const NPM = "/opt/windrow-npm";
export const PACKAGE_CACHE = "/var/cache/windrow-packages";

/** Within the kit. */
export const KIT_COMPILER = ".windrow/compile.cjs";
export const KIT_INSTALLER = ".windrow/install.cjs";
export const KIT_SDK = ".windrow/sdk";

/** Within the SDK's folder. */
export const BINDINGS = "client.gen.ts";
export const SDK_BUNDLE = "core.js";
export const SDK_TYPES = "types";

/** Within the code folder: the compiled module's entry point. */
export const MAIN = ".windrow/main.mjs";

/** What the compiler reads from its standard input. */
export interface Order {
  readonly name: string;
  /** Absolute paths of the folders of `dagger.json` and of the code. */
  readonly root: string;
  readonly code: string;
  readonly bindings: string;
}
