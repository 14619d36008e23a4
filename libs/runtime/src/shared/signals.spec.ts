import { InputError } from "#pipeline";
import { signalNumber } from "./signals.js";

describe("a signal's name", () => {
  it.each([
    ["SIGTERM", 15],
    ["quit", 3],
    ["SIGWINCH", 28],
    ["SYS", 31],
    ["9", 9],
    ["SIGRTMIN+3", 37],
    ["RTMAX-1", 63],
  ])("%s is %d", (name, number) => expect(signalNumber(name)).toBe(number));

  it.each(["", "SIG", "0", "65", "-9", "RTMIN-1", "RTMAX+1", "TERM; reboot"])("%j is refused", (name) =>
    expect(() => signalNumber(name)).toThrow(InputError),
  );
});
