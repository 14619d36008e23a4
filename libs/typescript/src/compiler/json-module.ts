import ts from "typescript";
import { refuse } from "./problems.js";

/** The compiler's complaint about a file that is valid JSON, but would not do as a tsconfig.json. */
const NOT_AN_OBJECT = 5092;

/** As bundlers have it: the whole is the default export, and each member is a named one. */
export function jsonModule(path: string): string {
  const text = ts.sys.readFile(path) ?? "";
  const { error } = ts.parseConfigFileTextToJson(path, text);
  refuse(error && error.code !== NOT_AN_OBJECT ? [error] : []);
  const data: unknown = ts.convertToObject(ts.parseJsonText(path, text), []);
  const names = data && typeof data === "object" && !Array.isArray(data) ? Object.keys(data) : [];
  const members = names
    .filter((name) => name !== "default" && /^[\w$]+$/.test(name))
    .map((name) => JSON.stringify(name));
  return [
    `const data = JSON.parse(${JSON.stringify(JSON.stringify(data ?? null))});`,
    "export default data;",
    ...members.map((name, at) => `const _${at} = data[${name}]; export { _${at} as ${name} };`),
  ].join("\n");
}
