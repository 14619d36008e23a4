/* Where things are in a module's containers. The guest's files name some of these paths too. */

/** The module's files, each at its place in the context. */
export const SOURCE = "/src";

export const VENV = "/opt/windrow-venv";

/** In the step that installs packages: the guest's files, uv, and the cache volume. */
export const GUEST = "/opt/windrow-guest";
export const UV = "/opt/windrow-uv";
export const PACKAGE_CACHE = "/var/cache/windrow-packages";

/** Within the code folder: what `develop` writes, and what pyproject.toml names as the source of the SDK. */
export const SDK_FOLDER = "sdk";

export const SDK_PACKAGE = "dagger-io";

/** What prepare.py reads from its standard input. */
export interface Order {
  readonly name: string;
  readonly mainObject: string;
  /** The absolute path of the folder of `dagger.json`. */
  readonly root: string;
  /** The first of the packages that is in one of the folders is the module's. */
  readonly folders: readonly string[];
  readonly packages: readonly string[];
  /** `package:Class`, or empty. */
  readonly entryPoint: string;
  readonly requiresPython: string;
  readonly bindings: string;
}
