const LONGEST_LINE = 16 << 10;

/** Puts a step's output back into lines. Of a line that is rewritten with carriage returns, the last form counts. */
export class Lines {
  private rest = "";

  /** The line that has not ended yet. */
  get unfinished(): string {
    return lastForm(this.rest);
  }

  add(text: string): string[] {
    const lines = (this.rest + text).split("\n");
    this.rest = lines.pop() ?? "";
    if (this.rest.length > LONGEST_LINE) lines.push(...this.flush());
    return lines.map(lastForm);
  }

  flush(): string[] {
    const line = this.unfinished;
    this.rest = "";
    return line === "" ? [] : [line];
  }
}

function lastForm(line: string): string {
  return line.includes("\r") ? (line.split("\r").findLast((form) => form !== "") ?? "") : line;
}
