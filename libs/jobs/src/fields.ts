export type Fields = Readonly<Partial<Record<string, string>>>;

/** A hash, from the form in which a script returns it. */
export function fieldsOf(row: readonly string[]): Fields {
  return Object.fromEntries(row.flatMap((name, at) => (at % 2 === 0 ? [[name, row[at + 1]]] : [])));
}
