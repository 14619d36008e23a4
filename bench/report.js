/*
 * A case gives `rows`, or a `table` of its own. A row has the `work`, `ours` and, for a comparison, `theirs` and what
 * that is (`beside`). Figures are in ms unless it has a `unit`. Its target is `atMost` or `atLeast` for the ratio,
 * or `under` for our figure.
 */

const HEADINGS = ["Work", "Windrow", "Beside", "Which is", "Ratio", "Target", "Verdict"];

export function printReport(results, facts, { markdown, scale }) {
  const rows = results.flatMap((result) => result.rows ?? []).map((row) => cellsOf(row, scale === 1));
  const tables = [
    ...(rows.length > 0 ? [[HEADINGS, ...rows]] : []),
    ...results.flatMap(({ table }) => (table ? [table] : [])),
  ];
  const notes = [
    ...facts,
    ...(scale === 1 ? [] : [`The work was scaled by ${scale}, so no target was judged.`]),
    ...results.flatMap(({ failure }) => failure?.split("\n")[0] ?? []),
  ];
  const blocks = tables.map((table) => (markdown ? asMarkdown(table) : asText(table)));
  console.log([...blocks, notes.map((note) => (markdown ? `- ${note}` : note)).join("\n")].join("\n\n"));
}

/** Three significant digits, or the whole number if it has more. */
export function figure(value) {
  return value.toLocaleString("en-US", value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

function cellsOf(row, isJudged) {
  const { work, ours, theirs, beside = "", unit = "ms" } = row;
  const comparison =
    theirs === undefined
      ? ["", "", ""]
      : [`${figure(theirs)} ${unit}`, beside, (ours / theirs).toFixed(ours < theirs / 10 ? 3 : 2)];
  const [target = "", isMet] = targetOf(row);
  const verdict = isJudged && target ? (isMet ? "met" : "MISSED") : "";
  return [work, `${figure(ours)} ${unit}`, ...comparison, target, verdict];
}

function targetOf({ ours, theirs, unit, atMost, atLeast, under }) {
  if (atMost !== undefined) return [`at most ${atMost}`, ours <= atMost * theirs];
  if (atLeast !== undefined) return [`at least ${atLeast}`, ours >= atLeast * theirs];
  return under === undefined ? [] : [`under ${under} ${unit}`, ours < under];
}

function padded(table) {
  const widths = table[0].map((_, column) => Math.max(...table.map((cells) => cells[column].length)));
  const [headings, ...rows] = table.map((cells) => cells.map((cell, column) => cell.padEnd(widths[column])));
  return [headings, widths.map((width) => "-".repeat(width)), ...rows];
}

function asText(table) {
  return padded(table)
    .map((cells) => cells.join("  ").trimEnd())
    .join("\n");
}

function asMarkdown(table) {
  return padded(table)
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n");
}
