import fc from "fast-check";
import { InputError } from "#pipeline";
import { formatReference, parseReference, registryOf } from "./reference.js";

const DIGEST = `sha256:${"ab".repeat(32)}`;
const seeded = { seed: 7420, numRuns: 500 };

describe("parseReference", () => {
  test.each([
    ["alpine", "docker.io/library/alpine:latest"],
    ["node:20.1-slim", "docker.io/library/node:20.1-slim"],
    ["grafana/loki", "docker.io/grafana/loki:latest"],
    ["index.docker.io/alpine", "docker.io/library/alpine:latest"],
    ["localhost/app", "localhost/app:latest"],
    ["localhost:5000", "docker.io/library/localhost:5000"],
    ["Registry.Example:5000/a/b__c:V1", "registry.example:5000/a/b__c:V1"],
    ["[::1]:5000/app", "[::1]:5000/app:latest"],
    [`alpine@${DIGEST}`, `docker.io/library/alpine@${DIGEST}`],
    [`alpine:3@${DIGEST}`, `docker.io/library/alpine:3@${DIGEST}`],
  ])("reads %s as %s", (text, full) => {
    expect(formatReference(parseReference(text))).toBe(full);
  });

  test.each([
    ["", /empty/],
    ["Alpine", /lower-case/],
    ["alpine:", /a tag is/],
    ["alpine:3\n", /a tag is/],
    ["alpine@sha256:12", /a digest is/],
    ["https://registry.example/app", /scheme/],
    ["registry.example/../app", /repository's name/],
    ["registry.example:99999/app", /not a registry's host/],
    ["a".repeat(300), /255 characters/],
  ])("refuses %j", (text, why) => {
    expect(() => parseReference(text)).toThrow(why);
  });

  test("reads back every reference that it writes", () => {
    const part = fc.stringMatching(/^[a-z0-9]{1,8}((\.|_|__|-{1,3})[a-z0-9]{1,8}){0,2}$/);
    const references = fc.record(
      {
        registry: fc.stringMatching(/^[a-z]{1,8}\.example(:[1-9][0-9]{0,3})?$/),
        repository: fc.array(part, { minLength: 1, maxLength: 4 }).map((parts) => parts.join("/")),
        tag: fc.stringMatching(/^\w[\w.-]{0,127}$/),
        digest: fc.stringMatching(/^sha256:[0-9a-f]{64}$/),
      },
      { requiredKeys: ["registry", "repository", "tag"] },
    );
    fc.assert(
      fc.property(references, (reference) => {
        const text = formatReference(reference);
        expect(parseReference(text)).toEqual(reference);
        expect(registryOf(text)).toBe(reference.registry);
      }),
      seeded,
    );
  });

  test("either refuses a text, or finds a normal form that is safe in a URL", () => {
    const pieces = [
      "a",
      "b1",
      "Q",
      "localhost",
      "docker.io",
      "80",
      "/",
      "/",
      ":",
      ".",
      "-",
      "_",
      "?",
      " ",
      `@${DIGEST}`,
    ];
    const texts = fc.array(fc.constantFrom(...pieces), { maxLength: 7 }).map((parts) => parts.join(""));
    fc.assert(
      fc.property(texts, (text) => {
        let reference;
        try {
          reference = parseReference(text);
        } catch (error) {
          return expect(error).toBeInstanceOf(InputError);
        }
        expect(parseReference(formatReference(reference))).toEqual(reference);
        expect(new URL(`https://${reference.registry}/${reference.repository}`).pathname).toBe(
          `/${reference.repository}`,
        );
      }),
      { ...seeded, numRuns: 3000 },
    );
  });
});

describe("registryOf", () => {
  test.each([
    ["registry.example", "registry.example"],
    ["registry:5000", "registry:5000"],
    ["localhost", "localhost"],
    ["127.0.0.1:5000/team/app:1", "127.0.0.1:5000"],
    ["https://Registry.Example/", "registry.example"],
    ["https://index.docker.io/v1/", "docker.io"],
    ["docker.io/team/app", "docker.io"],
    ["team/app:1.2", "docker.io"],
    ["alpine:3.20", "docker.io"],
  ])("takes %s to mean %s", (address, registry) => {
    expect(registryOf(address)).toBe(registry);
  });

  test.each(["", "https://", "a b.example", "ftp://registry.example"])("refuses %j", (address) => {
    expect(() => registryOf(address)).toThrow(/not the address of a registry/);
  });
});
