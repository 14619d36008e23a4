import { keep, recall } from "../ui/storage.js";

const system = matchMedia("(prefers-color-scheme: dark)");
const { dataset } = document.documentElement;

export function restoreTheme(): void {
  dataset.theme = recall("localStorage", "theme") ?? "system";
}

/** A switch back to the system's theme follows the system again. */
export function switchTheme(): void {
  const usual = system.matches ? "dark" : "light";
  const other = system.matches ? "light" : "dark";
  const next = dataset.theme === other ? usual : other;
  dataset.theme = next === usual ? "system" : next;
  keep("localStorage", "theme", dataset.theme);
}
