import ts from "typescript";

/** A fault in the user's source. Its message starts with the file's absolute path and the line, where there is one. */
export class Problem extends Error {}

export function positionOf(node: ts.Node, file = node.getSourceFile()): string {
  return positionAt(file, node.getStart(file));
}

export function problemAt(node: ts.Node, message: string): Problem {
  return new Problem(`${positionOf(node)}: ${message}`);
}

export function refuse(diagnostics: readonly ts.Diagnostic[]): void {
  const lines = diagnostics.slice(0, 20).map(({ file, start = 0, messageText }) => {
    const message = ts.flattenDiagnosticMessageText(messageText, "\n");
    return file ? `${positionAt(file, start)}: ${message}` : message;
  });
  if (lines.length > 0) throw new Problem(lines.join("\n"));
}

function positionAt(file: ts.SourceFile, offset: number): string {
  const { line, character } = file.getLineAndCharacterOfPosition(offset);
  return `${file.fileName}:${line + 1}:${character + 1}`;
}
