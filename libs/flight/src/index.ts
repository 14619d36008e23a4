export * from "./claim.js";
export * from "./claims.js";
export { type Assignment, type EarlyParent, type FlightName, keysOf, type Ticket } from "./flight.js";
export * from "./flights.js";
export * from "./live-log.js";
export { MOST_ATTEMPTS } from "./scripts.js";
export type { Dispatch, Landing, Progress } from "./waiter.js";
