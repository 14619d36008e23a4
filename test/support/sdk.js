// What a spec gets for "@dagger.io/dagger": the official SDK, as environment.js has loaded it.
const { sdk, env } = await globalThis.loadSdk();

// Jest knows these for errors only if they descend from the spec's own Error.
Object.setPrototypeOf(sdk.DaggerSDKError.prototype, Error.prototype);

/** The SDK reads the process's own environment at once, and a spec has only a copy of that. */
export function connect(...args) {
  const names = ["DAGGER_SESSION_PORT", "DAGGER_SESSION_TOKEN"];
  for (const name of names) env[name] = process.env[name];
  try {
    return sdk.connect(...args);
  } finally {
    for (const name of names) delete env[name];
  }
}
