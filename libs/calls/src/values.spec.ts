import fc from "fast-check";
import { readValue, splitList } from "./values.js";

it("splits a list at the commas that are not quoted", () => {
  const quoted = (item) => (/^$|[",]/.test(item) ? `"${item.replaceAll('"', '""')}"` : item);
  const items = fc.array(fc.string({ unit: fc.constantFrom(...'a ,"\n') }));
  fc.assert(
    fc.property(items, (list) => void expect(splitList(list.map(quoted).join(","))).toEqual(list)),
    { seed: 6 },
  );
  expect(splitList('echo "hi",,x')).toEqual(['echo "hi"', "", "x"]);
});

const read = async (kind, name, given, api = {}) => {
  const typeDef = { kind: `${kind}_KIND`, name, optional: false };
  return (await readValue({ api }, { typeDef, ignore: [] }, given))();
};

it.each([
  ["INPUT", "PortForward", "8080:80", { frontend: 8080, backend: 80 }],
  ["INPUT", "BuildArg", "A=b=c", { name: "A", value: "b=c" }],
  ["SCALAR", "JSON", { a: 1 }, '{"a":1}'],
  ["SCALAR", "Platform", "linux/arm64", "linux/arm64"],
  ["BOOLEAN", "Boolean", "F", false],
])("reads the %s %s %j", (kind, name, given, value) => expect(read(kind, name, given)).resolves.toEqual(value));

it.each([
  ["INTEGER", "Integer", "", "whole number"],
  ["INTEGER", "Integer", "9007199254740993", "53 bits"],
  ["FLOAT", "Float", "0x10", "a number"],
  ["FLOAT", "Float", "1e999", "a number"],
  ["BOOLEAN", "Boolean", "yes", "true or false"],
  ["OBJECT", "Directory", "", "a path"],
  ["OBJECT", "File", "https://git.example/app#main", "URL#REF:PATH"],
  ["OBJECT", "GitRepository", "https://git.example/app#main", "repository's URL"],
  ["OBJECT", "Service", "localhost:80", "tcp://HOST:PORT"],
  ["OBJECT", "ShopUser", "ada", "only code can pass one"],
])("refuses the %s %s %j", (kind, name, given, message) => expect(read(kind, name, given)).rejects.toThrow(message));

it.each([
  ["Secret", "TOKEN", ["env://TOKEN", null]],
  ["Secret", "file:a.txt?cacheKey=k%201", ["file://a.txt", "k 1"]],
  ["Socket", "unix:///run/a.sock", ["/run/a.sock"]],
  ["File", "git@git.example:team/app#v1:a/b", ["git@git.example:team/app", "v1", "a/b"]],
])("asks for the %s %s", async (name, given, values) => {
  const run = ({ variables }) => Promise.reject(Object.values(variables));
  await expect(read("OBJECT", name, given, { hasClient: true, run })).rejects.toEqual(values);
});
