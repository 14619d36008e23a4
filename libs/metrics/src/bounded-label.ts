/** No worker or queue can have this name. */
const REST = "(other)";

/** For a label whose values come from outside: the first `most` stand for themselves, and all later ones share one. */
export function boundedLabel(most: number): (value: string) => string {
  const known = new Set<string>();
  return (value) => {
    if (known.size < most) known.add(value);
    return known.has(value) ? value : REST;
  };
}
