import { Resolver } from "@nestjs/graphql";

export const overviewSchema = "";

@Resolver()
export class OverviewResolver {}
