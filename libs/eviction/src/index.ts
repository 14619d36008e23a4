export type { Limits } from "./choose.js";
export * from "./evictor.js";
export { answerRollCalls, type Pins } from "./roll-call.js";
export type { SweepReport } from "./sweep.js";
