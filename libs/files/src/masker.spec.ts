import fc from "fast-check";
import { Masker } from "./masker.js";

function masked(secrets, chunks) {
  const masker = new Masker(secrets.map((secret) => Buffer.from(secret)));
  return Buffer.concat([...chunks.map((chunk) => masker.push(Buffer.from(chunk))), masker.end()]).toString();
}

test("any chunking gives the same output, and no secret survives", () =>
  fc.assert(
    fc.property(
      fc.array(fc.stringMatching(/^[ab]{1,5}$/), { maxLength: 3 }),
      fc.array(fc.stringMatching(/^[abc]{0,4}$/)),
      (secrets, chunks) => {
        const output = masked(secrets, chunks);
        return output === masked(secrets, [chunks.join("")]) && secrets.every((secret) => !output.includes(secret));
      },
    ),
    { seed: 1, numRuns: 2000 },
  ));

test.each([
  [["abc", "bcd"], "-abcd-", "-***-"],
  [["ab"], "abab a", "****** a"],
  [[" token\n"], "[token]", "[***]"],
  [["", "\n"], "a\nb", "a\nb"],
  [["voilà"], "voilà é", "*** é"],
])("with the secrets %j, %j becomes %j", (secrets, text, expected) => {
  expect(
    masked(
      secrets,
      Array.from(Buffer.from(text), (byte) => [byte]),
    ),
  ).toBe(expected);
});

test("only what may start a secret is held back", () => {
  expect(new Masker([Buffer.from("token")]).push(Buffer.from("to do: tok")).toString()).toBe("to do: ");
});
