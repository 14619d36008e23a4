/** Python's keywords, and the built-in types that a method would hide from the annotations after it. */
const TAKEN = new Set(
  `False None True and as assert async await break class continue def del elif else except finally for from global if
  import in is lambda nonlocal not or pass raise return try while with yield
  bool float int list str type`.split(/\s+/),
);

export function identifier(name: string): string {
  return TAKEN.has(name) ? `${name}_` : name;
}

/** Existing modules call their dependencies by exactly these names. */
export function snakeCase(name: string): string {
  const words = name.replace(/[A-Z\d]+(?=[A-Z\d]|$)/g, (run) => run.toLowerCase().replace(/(?<![a-z])[a-z]/g, upper));
  return identifier(words.replace(/([a-z]|[A-Z\d]+)(?=[A-Z])/g, "$1_").toLowerCase());
}

function upper(letter: string): string {
  return letter.toUpperCase();
}

/** JSON's escapes are Python's too. */
export function literal(text: string): string {
  return JSON.stringify(text.toWellFormed());
}

export function docstring(paragraphs: readonly (string | null | undefined)[], indent: string): string {
  const text = paragraphs.filter(Boolean).join("\n\n");
  const lines = text.split(/\r?\n/).map((line) => literal(line).slice(1, -1));
  return text && `${indent}"""${lines.join(`\n${indent}`).replace(/ +$/gm, "")}"""\n`;
}
