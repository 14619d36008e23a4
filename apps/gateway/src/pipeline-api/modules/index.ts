import type { Topic } from "../topic.js";
import { callSchema, CurrentModuleResolver, ErrorResolver, FunctionCallResolver } from "./call.resolver.js";
import { FunctionArgResolver, FunctionResolver, functionSchema } from "./function.resolver.js";
import { ModuleResolver, moduleSchema } from "./module.resolver.js";
import { DirectoryModuleResolver, SourceResolver, sourceSchema } from "./source.resolver.js";
import { EnumTypeDefResolver, TypeDefResolver, typeDefSchema } from "./type-def.resolver.js";

export { withConstructorField } from "./type-def.resolver.js";

export const moduleTopics: readonly Topic[] = [
  [typeDefSchema, TypeDefResolver, EnumTypeDefResolver],
  [functionSchema, FunctionResolver, FunctionArgResolver],
  [moduleSchema, ModuleResolver],
  [sourceSchema, SourceResolver, DirectoryModuleResolver],
  [callSchema, FunctionCallResolver, CurrentModuleResolver, ErrorResolver],
];
