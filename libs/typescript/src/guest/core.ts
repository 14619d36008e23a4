/* The entry point of the SDK's bundle: what a module may import of the published package, and our own dispatcher. */

export { GraphQLClient } from "graphql-request";
export * from "dagger-sdk/api/client.gen.js";
export { Context } from "dagger-sdk/common/context.js";
export * from "dagger-sdk/common/errors/index.js";
export { connect, connection } from "dagger-sdk/connect.js";
export * from "dagger-sdk/module/decorators.js";
export { getTracer } from "dagger-sdk/telemetry/index.js";
export { serve as $serve } from "./serve.js";
