import { jest } from "@jest/globals";
import xterm from "@xterm/headless";
import { PlainView } from "./plain-view.js";
import { Progress } from "./progress.js";
import { TerminalView } from "./terminal-view.js";

const step = (id, state, rest = {}) => ({
  type: "step",
  step: { id, key: id, kind: "exec", name: `exec ${id}`, state, ...rest },
});
const done = (id, outcome, rest) => step(id, "DONE", { outcome, ...rest });
const log = (stepId, text) => ({ type: "log", stepId, text });

it("writes plain lines, whole and in order, and sums up", () => {
  let text = "";
  const stream = { write: (more) => (text += more) };
  const progress = new Progress(new PlainView(stream), stream);
  progress.begin("j1");
  progress.show([done("a", "CACHED"), step("b", "RUNNING", { worker: "w1" }), step("c", "QUEUED"), log("b", "o")]);
  progress.show([
    log("c", "10%\r20%\r\n"),
    log("b", "ne\n\x1b[31mtwo\tcells"),
    done("b", "EXECUTED", { durationMs: 1250, worker: "w1" }),
  ]);
  progress.show([done("c", "FAILED", { error: "exit code: 3" }), { type: "status", status: "FAILED" }]);
  progress.finish(61_000);
  expect(text.split("\n")).toEqual([
    "Job j1",
    "#1 cached: exec a",
    "#2 running on w1: exec b",
    "#3 queued: exec c",
    "#3 | 20%",
    "#2 | one",
    "#2 | two\tcells",
    "#2 executed in 1.3s on w1: exec b",
    "#3 failed: exec c",
    "#3 error: exit code: 3",
    "Job j1 failed in 1m01s: 1 executed, 1 cached, 0 shared, 1 failed",
    "",
  ]);
});

describe("on a terminal", () => {
  beforeEach(() => jest.useFakeTimers());
  afterEach(() => jest.useRealTimers());

  function open(columns, rows) {
    const terminal = new xterm.Terminal({ cols: columns, rows, convertEol: true, allowProposedApi: true });
    const stream = { columns, rows, isTTY: true, write: (text) => terminal.write(text) };
    const progress = new Progress(new TerminalView(stream, true), stream, true);
    /** Scrollback included, after the next frame. */
    const screen = () => {
      jest.advanceTimersByTime(100);
      const { active } = terminal.buffer;
      const lines = Array.from({ length: active.length }, (_, row) => active.getLine(row).translateToString(true));
      return lines.join("\n").trimEnd().split("\n");
    };
    return { progress, screen, terminal, stream, say: (text) => progress.relay(Buffer.from(text), stream) };
  }

  it("redraws running steps beneath the command's output, and erases none of it", () => {
    const { progress, screen, say } = open(60, 20);
    say("building... ");
    progress.show([step("a", "RUNNING"), log("a", "one\ntw")]);
    expect(screen()).toEqual(["building... ", expect.stringMatching(/^. exec a running \d+ms$/), "  │ one", "  │ tw"]);
    say("hello\n");
    expect(screen()).toEqual(["building... ", "hello", expect.stringContaining("exec a running"), "  │ one", "  │ tw"]);
    progress.show([log("a", "o\n"), done("a", "EXECUTED", { durationMs: 5 })]);
    say("Go on? ");
    screen();
    say("yes\n");
    expect(screen()).toEqual(["building... ", "hello", "✔ exec a executed in 5ms", "  │ one", "  │ two", "Go on? yes"]);
  });

  it.each([
    [80, 24],
    [24, 5],
    [10, 2],
  ])("leaves one line for each of 300 steps in a window of %d by %d", (columns, rows) => {
    const { progress, screen } = open(columns, rows);
    const ids = Array.from({ length: 300 }, (_, index) => String(index));
    progress.show(ids.map((id, index) => step(id, index < 8 ? "RUNNING" : "QUEUED", { name: "x".repeat(200) })));
    expect(screen().length).toBeLessThanOrEqual(rows);
    expect(screen().at(-1)).toMatch(/\d+ m/);
    for (const id of ids) {
      progress.show([done(id, "CACHED")]);
      if (id.endsWith("0")) screen();
    }
    expect(screen().map((line) => line[0])).toEqual(ids.map(() => "✔"));
  });

  it("follows a window that changes size", () => {
    const { progress, screen, terminal, stream, say } = open(40, 10);
    say("kept\n");
    progress.show([step("a", "RUNNING", { name: "x".repeat(200) })]);
    expect(screen()[1]).toHaveLength(39);
    terminal.resize((stream.columns = 100), 10);
    expect(screen().map(({ length }) => length)).toEqual([4, 99]);
  });

  it("lets no step's text control the terminal", () => {
    const { progress, screen, say, terminal } = open(80, 10);
    const retitled = jest.fn();
    terminal.onTitleChange(retitled);
    const text = "a\x1b[2J\x1b[5A\x1b]0;title\x07\b\u202eb";
    say("kept\n");
    progress.show([step("a", "RUNNING", { name: `${text}\nc` }), log("a", `${text}\n`)]);
    screen();
    progress.show([done("a", "FAILED", { name: `${text}\nc`, error: text })]);
    expect(screen()).toEqual(["kept", "✘ ab c failed", "  │ ab", "  ab"]);
    expect(retitled).not.toHaveBeenCalled();
  });
});
