import { scratchFolders } from "../../../test/support/folders.js";
import { netrcLogin } from "./netrc.js";

const folderWith = scratchFolders();
const NETRC = String.raw`# machine old.example login gone password gone
machine git.example login ada password a#1
macdef init
machine other.example login macro password macro

machine GIT.example
  login bob
  password "machine \"two\""
machine git.example:8443 login port password default
machine empty.example login nobody
`;

const loginIn = (contents, url) => netrcLogin(`${folderWith({ netrc: contents })}/netrc`, new URL(url));

test.each([
  ["as it is", NETRC],
  ["from Windows", Buffer.from(`\ufeff${NETRC.replaceAll("\n", "\r\n")}`, "utf16le")],
])("a .netrc %s gives the first login that suits the server and the account", async (_, contents) => {
  for (const [url, login] of [
    ["https://git.example/a", { username: "ada", password: "a#1" }],
    ["https://bob@git.example", { username: "bob", password: 'machine "two"' }],
    ["https://port@git.example:8443", { username: "port", password: "default" }],
    ["https://port@git.example", undefined],
    ...["old", "other", "empty", "sub.git"].map((name) => [`https://${name}.example`, undefined]),
  ]) {
    expect([url, await loginIn(contents, url)]).toEqual([url, login]);
  }
});

test("the default is for any other server, and a missing file has no login", async () => {
  const login = await loginIn(`${NETRC}default login guest password open`, "https://any.example");
  expect(login).toEqual({ username: "guest", password: "open" });
  expect(await netrcLogin(`${folderWith()}/none`, new URL("https://any.example"))).toBeUndefined();
});

test("a login in a code page is an error, and only for its own server", async () => {
  const contents = Buffer.from("machine git.example login ada password pässword", "latin1");
  await expect(loginIn(contents, "https://git.example")).rejects.toThrow(/login for git.example in .* is not UTF-8/);
  expect(await loginIn(contents, "https://other.example")).toBeUndefined();
});
