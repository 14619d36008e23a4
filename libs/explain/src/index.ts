export { type Files, filesAt } from "./files.js";
export { History } from "./history.js";
export * from "./reason.js";
export * from "./recorder.js";
export * from "./report.js";
export * from "./reports.js";
export type { Outcome } from "./sheet.js";
export type { Findings } from "./sheet-writer.js";
export type { Miss } from "./unchanged.js";
