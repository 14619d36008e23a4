import { Resolver } from "@nestjs/graphql";

export const explainSchema = "";

@Resolver()
export class ExplainResolver {}
