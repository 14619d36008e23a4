import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { SERVER_VARIABLES } from "#settings";
import { CLIENT_VARIABLES } from "../../apps/cli/src/environment/names.js";
import { WINDROW } from "../support/cli-process.js";
import { CHECKOUT, succeed } from "./checkout.js";

const read = (path) => readFileSync(join(CHECKOUT, path), "utf8");
const pages = readdirSync(join(CHECKOUT, "docs")).filter((name) => name.endsWith(".md"));
const documented = new Set(pages.flatMap((name) => read(`docs/${name}`).match(/\bWINDROW_\w+/g) ?? []));

test("every setting is documented", () => {
  expect([...SERVER_VARIABLES, ...CLIENT_VARIABLES].filter((name) => !documented.has(name))).toEqual([]);
});

test("every documented variable is a setting", () => {
  const known = new Set([...SERVER_VARIABLES, ...CLIENT_VARIABLES]);
  // The one that is left is the name of a repository's secret, in a workflow.
  expect([...documented].filter((name) => !known.has(name))).toEqual(["WINDROW_PR_TOKEN"]);
});

test("every link leads to a file and a heading that exist, and the README leads to every page", () => {
  const proseOf = (path) => read(path).replace(/^```[^]*?^```/gm, "");
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  const leadsSomewhere = (from, link) => {
    const [file, anchor] = link.split("#");
    const path = file ? join(dirname(from), file) : from;
    if (!existsSync(join(CHECKOUT, path))) return false;
    return (
      !anchor ||
      proseOf(path)
        .match(/(?<=^#+ ).*/gm)
        .map(anchorOf)
        .includes(anchor)
    );
  };
  const broken = ["README.md", ...pages.map((name) => `docs/${name}`)].flatMap((path) =>
    (proseOf(path).match(/(?<=\]\()(?!https?:)[^)]+/g) ?? [])
      .filter((link) => !leadsSomewhere(path, link))
      .map((link) => `${path}: ${link}`),
  );
  expect(broken).toEqual([]);
  expect(pages.filter((name) => !read("README.md").includes(`(docs/${name})`))).toEqual([]);
});

test("every variable of docker-compose.yml is documented, and those that it passes on are settings", () => {
  const compose = read("docker-compose.yml");
  const inputs = Array.from(compose.matchAll(/\$\{(\w+)/g), ([, name]) => name);
  expect(inputs.filter((name) => !read("docs/deployment.md").includes(name))).toEqual([]);
  const passed = (compose + read(".env.example") + read("deploy/Dockerfile")).match(/\bWINDROW_\w+/g);
  expect(passed.filter((name) => !SERVER_VARIABLES.includes(name))).toEqual([]);
});

test("docs/cli.md has every command", async () => {
  const help = await succeed([process.execPath, WINDROW, "--help"]);
  const commands = help.split("Commands:")[1].match(/(?<=^ {2})(?!help)[a-z]+/gm);
  expect(commands).toContain("doctor");
  expect(commands.filter((name) => !new RegExp(`\`${name}[ \`]`).test(read("docs/cli.md")))).toEqual([]);
});
