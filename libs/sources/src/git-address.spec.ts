import fc from "fast-check";
import { gitCandidates, parseGitAddress, submoduleAddress } from "./git-address.js";

const urlsOf = (text) => gitCandidates(text).map(({ url }) => url);

test.each([
  ["https://host.test/team/app.git#main:docs", ["https://host.test/team/app.git"]],
  ["HTTP://me:p@ss@[::1]:8080/app", ["http://[::1]:8080/app"]],
  ["git://host.test/app", ["git://host.test/app"]],
  ["ssh://host.test:2222/app", ["ssh://git@host.test:2222/app"]],
  ["deploy@host.test:team/app.git", ["deploy@host.test:team/app.git"]],
  ["host.test/team/app", ["https://host.test/team/app", "ssh://git@host.test/team/app"]],
  ["deploy@host.test/app", ["https://host.test/app", "ssh://deploy@host.test/app"]],
  ["me:token@host.test/app", ["https://host.test/app", "ssh://git@host.test/app"]],
])("%s is read as %j", (text, urls) => expect(urlsOf(text)).toEqual(urls));

test.each([
  "",
  "/srv/app",
  "../app",
  "file:///srv/app",
  "ext::program",
  "--option=value",
  "ssh://-option/app",
  "ssh://-option@host.test/app",
  "git@host.test:-option",
  "ssh://git:hidden@host.test/app",
  "https://me:hidden@host.test:99999/app",
  "https://me:hid/den-hidden@host.test/app",
  "https://host.test/app?token=hidden",
  "https://host.test/app\nmore",
])("%j is refused, and its credentials are not repeated", (text) => {
  expect(() => urlsOf(text)).toThrow(/^(?!.*hidden).*is not the address of a git repository/);
});

test.each([
  ["https://host.test/team/app.git", "../lib.git", "https://host.test/team/lib.git"],
  ["https://host.test/team/app/", "./lib", "https://host.test/team/app/lib"],
  ["git@host.test:team/app", "../../other/lib/", "git@host.test:other/lib"],
  ["git@host.test:/srv/app", "../lib", "git@host.test:/srv/lib"],
  ["https://host.test/app", "other.test:team/lib", "git@other.test:team/lib"],
])("in %s, the submodule %s is at %s", (parent, text, url) => {
  expect(submoduleAddress(parseGitAddress(parent), text).url).toBe(url);
});

test("a relative submodule stays on its server", () => {
  expect(() => submoduleAddress(parseGitAddress("https://host.test/app"), "../../other.test/lib")).toThrow("leads out");
});

test("whatever is accepted is a remote address that reads the same again, with no userinfo", () => {
  const starts = fc.constantFrom("", "https://", "ssh://", "git://", "git@", "file://");
  const parts = fc.constantFrom(..."@:/-.#% ", "host", "22", "::", "[::1]", "//");
  const texts = fc.tuple(starts, fc.string({ unit: parts })).map((each) => each.join(""));
  const accepted = fc.sample(texts, { seed: 1, numRuns: 3000 }).flatMap((text) => {
    try {
      return gitCandidates(text);
    } catch (error) {
      expect(error.name).toBe("InputError");
      return [];
    }
  });
  expect(accepted.length).toBeGreaterThan(100);
  for (const address of accepted) {
    expect(address.url).toMatch(/^((https|ssh|git):\/\/[\w[]|\w[\w.-]*@)/);
    expect(parseGitAddress(address.url)).toEqual({ ...address, userinfo: undefined });
  }
});
