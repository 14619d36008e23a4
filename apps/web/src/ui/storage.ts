type Area = "localStorage" | "sessionStorage";

/** A browser may refuse storage. A choice then lasts as long as the page does. */
export function recall(area: Area, key: string): string | undefined {
  try {
    return window[area].getItem(`windrow.v1.${key}`) ?? undefined;
  } catch {
    return undefined;
  }
}

export function keep(area: Area, key: string, value: string | undefined): void {
  try {
    if (value === undefined) window[area].removeItem(`windrow.v1.${key}`);
    else window[area].setItem(`windrow.v1.${key}`, value);
  } catch {
    // See `recall`.
  }
}
