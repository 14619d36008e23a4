import { canonicalRemote } from "./realm.js";

test.each([
  "https://git.example/team/app",
  "https://git.example/team/app.git/",
  "https://me:p@ss/word@GIT.example:8443/team/app.git?token=secret",
  "ssh://git@git.example:2222/team/app.git",
  "git@git.example:team/app.git",
  "git.example:/team/app",
])("%s is the project git.example/team/app", (url) => {
  expect(canonicalRemote(url)).toBe("git.example/team/app");
});

test.each(["/srv/app.git", "file:///srv/app/.git"])("the local remote %s is its path", (url) => {
  expect(canonicalRemote(url)).toBe("/srv/app");
});
