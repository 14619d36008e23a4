export const count = (value: number): string => value.toLocaleString("en-US");

export const plural = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export const clamp = (value: number, least: number, most: number): number => Math.max(least, Math.min(most, value));

export function duration(ms: number): string {
  if (ms < 999.5) return ms < 0.5 ? "0 s" : `${Math.round(ms)} ms`;
  if (ms < 59_950) return `${Number((ms / 1000).toFixed(1))} s`;
  const seconds = Math.round(ms / 1000);
  if (seconds < 3600) return inTwoUnits(seconds, "min", "s");
  return inTwoUnits(Math.round(seconds / 60), "h", "min");
}

function inTwoUnits(smalls: number, large: string, small: string): string {
  return `${count(Math.floor(smalls / 60))} ${large}${smalls % 60 ? ` ${smalls % 60} ${small}` : ""}`;
}

export function bytes(size: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = clamp(Math.floor(Math.log2(size) / 10), 0, units.length - 1);
  return `${Number((size / 1024 ** power).toFixed(1))} ${units[power]}`;
}

/** Only all is 100%, and only none is 0%. */
export function percent(part: number, whole: number): string {
  if (whole === 0) return "–";
  return `${clamp(Math.round((100 * part) / whole), part > 0 ? 1 : 0, part < whole ? 99 : 100)}%`;
}

export function ago(ms: number): string {
  const minutes = Math.floor(ms / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${minutes} min ago`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / (24 * 60))} days ago`;
}

export const capitalised = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1).toLowerCase();
