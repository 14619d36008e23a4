/* Existing modules and their callers depend on exactly these spellings, so a run of capitals is one word: `getUrl`. */

export function pascalCase(name: string): string {
  return name
    .trim()
    .replace(/(?<=[A-Z])[A-Z]/g, (letter) => letter.toLowerCase())
    .replace(/(?<=^|[\d_ .-])[a-z]/g, (letter) => letter.toUpperCase())
    .replace(/[^A-Za-z\d]/g, "");
}

export function camelCase(name: string): string {
  const pascal = pascalCase(name);
  return /^[A-Za-z]/.test(name.trim()) ? pascal.charAt(0).toLowerCase() + pascal.slice(1) : pascal;
}

/** The spelling of commands and flags. */
export function kebabCase(name: string): string {
  return wordsOf(name).join("-").toLowerCase();
}

export function memberName(name: string): string {
  return /^[A-Z][A-Z\d_]*$/.test(name) ? name : wordsOf(name).join("_").toUpperCase();
}

/** A type's name in the schema. It starts with its module's name, once. */
export function namespaced(type: string, module: { readonly name: string; readonly originalName: string }): string {
  const [name, prefix] = [pascalCase(type), pascalCase(module.originalName)];
  // The module `x-ray` has the class `XRay`, which is `Xray` here.
  if (name.toLowerCase() === prefix.toLowerCase()) return pascalCase(module.name);
  const rest =
    name.startsWith(prefix) && /^([A-Z]|$)/.test(name.slice(prefix.length)) ? name.slice(prefix.length) : name;
  return pascalCase(module.name) + rest;
}

function wordsOf(name: string): string[] {
  return name.match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+/g) ?? [];
}
