import { openLog } from "./log.js";

function logged(write) {
  const lines = [];
  const settings = { logLevel: "info", token: 'to"ken-1234', secretKey: "k".repeat(32) };
  write(openLog("gateway", settings, { write: (line) => lines.push(JSON.parse(line)) }));
  return lines[0];
}

it("masks the process's secrets and the passwords of URLs, and stays JSON", () => {
  const text = `to"ken-1234 ${"k".repeat(32)} rediss://:p@s"s@host:6379/0 https://ada:pw@host/a@b http://host:80 a@b`;
  expect(logged((log) => log.warn({ url: "http://host:80", to: "a@b" }, text))).toMatchObject({
    level: "warn",
    url: "http://host:80",
    to: "a@b",
    msg: "*** *** rediss://:***@host:6379/0 https://ada:***@host/a@b http://host:80 a@b",
  });
});

it("leaves out what an error carries besides its message", () => {
  const err = Object.assign(new Error("WRONGPASS"), { command: { name: "auth", args: ["hunter2"] } });
  const line = logged((log) => log.error({ err }, "it failed"));
  expect(line.err).toEqual({ type: "Error", message: "WRONGPASS", stack: err.stack });
});
