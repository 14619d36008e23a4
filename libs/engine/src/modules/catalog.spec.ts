import { buildSchema } from "graphql";
import { namedType, newFunction, plainType, withFunction } from "#modules";
import { Catalog } from "./catalog.js";

/** One source, as it has described itself to one team. */
function described(name, description = "") {
  const declared = newFunction(name, plainType("STRING_KIND"), { description });
  return {
    type: "Module",
    name: "probe",
    description: "",
    objects: [withFunction(namedType("OBJECT_KIND", "Probe"), declared)],
    interfaces: [],
    enums: [],
    loaded: { source: { originalName: "probe" }, digest: "sha256:same", dependencies: [] },
  };
}

test("a module's schema is shared only by those to whom its source has declared the same", () => {
  const catalog = new Catalog(buildSchema("interface Node { id: ID! } type Query { version: String }"), new Map());
  const schemaOf = (module) => catalog.extensionFor([{ module, as: "module" }]).schema;
  const fieldsOf = (module) => schemaOf(module).getType("Probe").getFields();

  expect(schemaOf(described("ours"))).toBe(schemaOf(described("ours")));
  expect(fieldsOf(described("theirs"))).toHaveProperty("theirs");
  expect(fieldsOf(described("theirs"))).not.toHaveProperty("ours");
  expect(fieldsOf(described("ours", "a team's own words")).ours.description).toBe("a team's own words");
  expect(fieldsOf(described("ours")).ours.description ?? "").toBe("");
});
