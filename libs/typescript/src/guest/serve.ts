import { dag, type JSON as JsonText } from "dagger-sdk/api/client.gen.js";
import { ExecError, GraphQLRequestError } from "dagger-sdk/common/errors/index.js";
import { createGQLClient } from "dagger-sdk/common/graphql/client.js";
import { globalConnection } from "dagger-sdk/common/graphql/connection.js";
import { type Call, invoke } from "./invoke.js";
import type { Outline } from "./outline.js";
import { register } from "./register.js";
import type { Exports } from "./values.js";

const CALL = "{ currentFunctionCall { parentName name parent inputArgs { name value } } }";

/** Answers the one call that this process was started for, and ends it. `load` gives the SDK, then the user's files. */
export async function serve(outline: Outline, load: () => Promise<Exports[]>): Promise<never> {
  const client = createGQLClient(Number(process.env.DAGGER_SESSION_PORT), process.env.DAGGER_SESSION_TOKEN ?? "");
  globalConnection.setGQLClient(client);
  const { currentFunctionCall: call } = await client.request<{ currentFunctionCall: Call }>(CALL);

  let result: unknown;
  if (call.parentName === "") {
    result = await register(outline, client).catch((error: Error) => exit(error.message));
  } else {
    const work = load().then((loaded) => invoke(outline, loaded, call));
    result = await Promise.race([work, strayFailure()]).catch(fail);
  }
  await dag.currentFunctionCall().returnValue(JSON.stringify(result ?? null) as JsonText);
  // A timer or a socket that the function left open must not hold the call up.
  process.exit(0);
}

/** The ways in which a function can end without its promise ever being settled. */
function strayFailure(): Promise<never> {
  return new Promise((_, reject) => {
    process.on("uncaughtException", reject);
    process.once("beforeExit", () => reject(new Error("the function waits for a promise that nothing will settle")));
  });
}

async function fail(thrown: unknown): Promise<never> {
  let error = dag.error(describe(thrown));
  if (thrown instanceof ExecError || thrown instanceof GraphQLRequestError) {
    for (const [name, value] of Object.entries((thrown.extensions ?? {}) as Record<string, unknown>)) {
      if (value !== "" && value != null) error = error.withValue(name, JSON.stringify(value) as JsonText);
    }
  }
  // Only the stack: an error's other members may hold a whole request, with a secret's plaintext.
  console.error((thrown instanceof Error && thrown.stack) || describe(thrown));
  await dag.currentFunctionCall().returnError(error);
  process.exit(1);
}

function describe(thrown: unknown): string {
  if (thrown instanceof Error) return thrown.message || thrown.name;
  try {
    return typeof thrown === "object" ? JSON.stringify(thrown) : `${thrown as string}`;
  } catch {
    return "the function threw a value that cannot be shown";
  }
}

function exit(message: string): never {
  console.error(message);
  process.exit(1);
}
