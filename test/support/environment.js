import { TestEnvironment } from "jest-environment-node";

/** Jest loads every module anew for each spec. The SDK takes over a second, so the specs of a process share one. */
export default class WithSdk extends TestEnvironment {
  async setup() {
    await super.setup();
    this.global.loadSdk = async () => ({ sdk: await import("@dagger.io/dagger"), env: process.env });
  }
}
