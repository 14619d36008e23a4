import fc from "fast-check";
import { containers, directories, InputError, realmOf } from "#pipeline";
import { decodeText, parseDockerfile, parseIgnoreFile, planBuild } from "./index.js";

/** Plans with empty images, and notes what was asked for. */
async function plan(text, options = {}) {
  const asked = [];
  const note = (question, answer) => asked.push(question) && Promise.resolve(answer);
  const world = {
    image: (address, platform) => note(`${address} ${platform}`, containers.scratch(platform)),
    download: (url, name) => note(name, directories.file(directories.empty(), name)),
    checkout: (source) => note(source, directories.empty()),
    isFolder: () => Promise.resolve(true),
  };
  const defaults = { context: directories.empty(), ignore: [], args: new Map(), secrets: new Map(), target: "" };
  const all = { ...defaults, buildPlatform: "linux/amd64", noInit: false, realm: realmOf({}), ...options };
  const container = await planBuild(parseDockerfile("Dockerfile", decodeText(Buffer.from(text))), all, world);
  return { container, asked };
}

const commandsOf = (step) => (step ? [...commandsOf(step.after), step.args.at(-1)] : []);
const commands = async (text) => commandsOf((await plan(text)).container.lastExec);

const VARIED = `# syntax=docker/dockerfile:1
# escape=\\
FROM image AS a
ENV x="1 2" \\
  y=é
RUN <<END
echo one \\
  two
END
COPY <<-A /a
\ttext $x
\tA
CMD ["a"]
`;

test.each([
  ["CRLF", Buffer.from(VARIED.replaceAll("\n", "\r\n"))],
  ["CR", Buffer.from(VARIED.replaceAll("\n", "\r"))],
  ["a byte-order mark", Buffer.from(`\uFEFF${VARIED}`)],
  ["UTF-16", Buffer.from(`\uFEFF${VARIED.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\uFEFF${VARIED}`, "utf16le").swap16()],
  ["no last line end", Buffer.from(VARIED.trimEnd())],
  ["a comment in Latin-1", Buffer.concat([Buffer.from(VARIED), Buffer.from("# café", "latin1")])],
])("%s changes nothing", async (_, bytes) => expect(await plan(bytes)).toEqual(await plan(VARIED)));

test.each([
  ["RUN a \\\n# comment \\\n\n  b\\\nc\nRUN d", ["a   bc", "d"]],
  ["RUN a \\\\\nRUN b", ["a \\\\", "b"]],
  ["RUN a \\\n\\ b\nRUN c \\", ["a \\ b", "c"]],
  ["R\\\nUN a\n\trun\tb", ["a", "b"]],
  ["\\\nRUN a\n\\", ["a"]],
  ["RUN a\n# escape=`\nRUN b `\nRUN c", ["a", "b `", "c"]],
  ['RUN echo "a <<EOF b" $((1<<2)) <<<x\nRUN b', ['echo "a <<EOF b" $((1<<2)) <<<x', "b"]],
  ["RUN <<EOF\n# kept\n\nFROM x \\\nEOF\nRUN b", ["# kept\n\nFROM x \\\n", "b"]],
  ["RUN <<#\na \\\n#\nRUN b", ["a \\\n", "b"]],
  ["RUN <<-'E F'\n\ta\n\tE F\nRUN b", ["a\n", "b"]],
  ["RUN cat <<A 3<<-B >x\na\n\tA\nA\n\tb\n\tB\nRUN c", ["cat <<A 3<<-B >x\na\n\tA\nA\n\tb\nB", "c"]],
  ["ONBUILD RUN <<EOF\na\nEOF\nFROM first\nRUN b", ["a\n", "b"]],
])("lines join and here-documents end as in BuildKit: %j", async (text, expected) => {
  expect(await commands(`FROM image AS first\n${text}`)).toEqual(expected);
});

test("a directive after an unknown one is a comment", async () => {
  expect(await commands("# other=1\n# escape=`\nFROM image\nRUN a \\\nb")).toEqual(["a b"]);
});

test.each([
  ["FETCH x", 'unknown instruction "FETCH"'],
  ["COPY a", "a source and a destination"],
  ["COPY --form=x a b", 'unknown flag "--form"'],
  ["COPY --chown a b", "needs a value"],
  ["COPY --link --link a b", "given twice"],
  ["COPY --chmod=999 a b", "--chmod takes"],
  ["COPY --exclude=[ a b", "unfinished"],
  ["COPY --from=$x a b", "cannot have a variable"],
  ["COPY --from=later a b\nFROM image AS later\nFROM first", "defined before"],
  ["COPY --from=7 a b", "defined before"],
  ["COPY http://host/a b", "use ADD"],
  ["ADD --checksum=sha256:0 a b", "single source"],
  ["ADD https://host/r.git?colour=red b", 'no option "colour"'],
  ["RUN <<EOF\nnever", "never ended"],
  ["RUN []", "needs a command"],
  ["RUN [1]", "only strings"],
  ["RUN --network=bridge a", "one of default, none, host"],
  ["RUN --mount=type=volume,target=/a a", "type must be one of"],
  ["RUN --mount=type=cache a", "needs a target"],
  ["RUN --mount=type=tmpfs,target=/a,ro a", "not supported"],
  ["RUN --mount=type=tmpfs,target=/a,uid=1 a", 'no option "uid"'],
  ["RUN --mount=type=secret,id=key,required a", '"key" is required'],
  ["RUN --mount=type=ssh,required=true a", "no ssh socket"],
  ["ENV a", 'has no "="'],
  ["ENV a=${b", "cannot expand"],
  ["ARG =a", "no name"],
  ["EXPOSE 70000", "not a TCP or UDP port"],
  ["STOPSIGNAL SIGNOPE", "not a signal"],
  ["SHELL sh -c", "takes a list"],
  ["HEALTHCHECK --interval=5 CMD a", "invalid duration"],
  ["HEALTHCHECK a", "NONE, or CMD"],
  ["ONBUILD FROM a", "cannot follow ONBUILD"],
  ["ONBUILD FETCH a", "unknown instruction"],
  ["WORKDIR", "needs an argument"],
  ["FROM a AS 1st", "cannot name a stage"],
  ["FROM $none", "expands to nothing"],
  ["RUN a\0", "not UTF-8 text"],
])("an error names its line: %j", async (text, message) => {
  const error = await plan(`FROM image AS first\n\n# comment\n${text}`).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(/^Dockerfile line 4: (?!Dockerfile)/);
  expect(error.message).toContain(message);
});

test.each([
  ["no FROM", ""],
  ["line 1: RUN belongs to no stage", "RUN a"],
  ['line 1: the syntax frontend "example.com/other:1" is unsupported', "# syntax=example.com/other:1\nFROM a"],
  ['line 1: "x" cannot be the escape', "# escape=x\nFROM a"],
  ["line 2: the escape directive is given twice", "# escape=`\n# escape=`\nFROM a"],
  ["more than 5000 instructions", `FROM a\n${"ENV a=b\n".repeat(5000)}`],
])("a file that cannot be built says why: %s", (message, text) => expect(plan(text)).rejects.toThrow(message));

test("only the target's images are looked up, each for its platform", async () => {
  const text = `FROM unused\nFROM --platform=$BUILDPLATFORM tools AS build\nFROM base AS app
ARG TARGETPLATFORM TARGETARCH TARGETVARIANT TARGETSTAGE
LABEL for="$TARGETPLATFORM $TARGETARCH $TARGETVARIANT $TARGETSTAGE"
COPY --from=build a b\nRUN --mount=from=mounted,target=/m a\nFROM later`;
  const { container, asked } = await plan(text, { target: "app", platform: "linux/arm/v7" });
  expect(new Set(asked)).toEqual(new Set(["base linux/arm/v7", "mounted linux/arm/v7", "tools linux/amd64"]));
  expect(container.platform).toBe("linux/arm/v7");
  expect(container.config.labels).toEqual([["for", "linux/arm/v7 arm v7 app"]]);
  await expect(plan(text, { target: "ap" })).rejects.toThrow('"ap" could not be found (stages: build, app)');
});

test("ADD tells repositories from files", async () => {
  const sources = ["git@host:r.git#v1:sub", "https://host/r.git?branch=b&keep-git-dir", "http://host/a%20b.git.txt?q"];
  expect((await plan(`FROM scratch\nADD ${sources.join(" ")} /`)).asked).toEqual([
    { url: "git@host:r.git", ref: "v1", checksum: "", keepGitDir: false },
    { url: "https://host/r.git", ref: "refs/heads/b", checksum: "", keepGitDir: true },
    "a b.git.txt",
  ]);
});

test("a malformed pattern of .dockerignore names its line", () => {
  expect(() => parseIgnoreFile(".dockerignore", "a\n\n[b")).toThrow(".dockerignore line 3");
  expect(() => parseIgnoreFile("x", decodeText(Buffer.from("# é\né", "latin1")))).toThrow(
    "x line 2: this is not UTF-8",
  );
});

test("any text is planned, or is the caller's mistake", async () => {
  const keywords = "FROM RUN COPY ADD ENV ARG LABEL ONBUILD HEALTHCHECK EXPOSE CMD VOLUME USER #".split(" ");
  const parts = [..." \t\n\r\\`\"'$={}[],#a/*", "\\\n", "<<A", "\nA\n", "--", "--from=", "--mount=", "CMD ", "http://"];
  const line = fc.tuple(fc.constantFrom(...keywords), fc.string({ unit: fc.constantFrom(...parts) }));
  const isSound = (lines) =>
    plan(`FROM image\n${lines.map((each) => each.join(" ")).join("\n")}`).then(
      ({ container }) => container.type === "Container",
      (error) => error instanceof InputError,
    );
  await fc.assert(fc.asyncProperty(fc.array(line, { maxLength: 3 }), isSound), { seed: 1, numRuns: 2000 });
});
