import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { rootCertificates } from "node:tls";
import { gzipSync } from "node:zlib";
import { buildSchema } from "graphql";
import { directoryMember, fileMember, symlinkMember } from "#devkit";
import { decodeText, parseDockerfile, parseIgnoreFile, parseModeChange, planBuild } from "#dockerfile";
import { collect, decodeName, GitignoreRules, Glob, nameMatcher, PatternFilter, readTar, writeTar } from "#files";
import { parseConfig, parseGitReference } from "#modules";
import { containers, digestOf, directories, expandVariables, parsePlatform, realmOf } from "#pipeline";
import { duration, workerSettings } from "#settings";
import { Accounts, applyMembers, applyPatch, withChanges } from "#snapshot";
import * as sources from "#sources";
import { Sealer, UrlSigner } from "#store";
import { readCertificates } from "#tls";
import { parseEnvFile } from "../../apps/cli/src/environment/env-text.js";
import { decodeQuery } from "../../apps/cli/src/query-input.js";
import { Documents } from "../../apps/gateway/src/graphql/documents.js";
import { parseOperation } from "../../apps/gateway/src/graphql/operation.js";
import { tokenIn } from "../../apps/gateway/src/http/door.js";
import { rangeOf } from "../../apps/gateway/src/store/range-header.js";
import * as messages from "../../libs/cache-service/src/messages.js";
import { splitList } from "../../libs/calls/src/values.js";
import { Expander } from "../../libs/dockerfile/src/expand.js";
import { readFlags } from "../../libs/dockerfile/src/flags.js";
import { jsonWords, leadingFlags, quotedWords } from "../../libs/dockerfile/src/words.js";
import { Rules } from "../../libs/engine/src/files/search-rules.js";
import { Ids } from "../../libs/engine/src/ids.js";
import { netrcLogin } from "../../libs/host/src/netrc.js";
import { registryCredentials } from "../../libs/host/src/registry-credentials.js";
import { readSecret } from "../../libs/host/src/secrets.js";
import { ArchiveFiles } from "../../libs/images/src/archive-files.js";
import { parseChallenge } from "../../libs/images/src/authorization.js";
import { formatSettings, parseConfig as parseImageConfig } from "../../libs/images/src/config.js";
import { decompress } from "../../libs/images/src/decompress.js";
import { parseManifest } from "../../libs/images/src/documents.js";
import { parseDuration } from "../../libs/images/src/duration.js";
import { findImage } from "../../libs/images/src/read-archive.js";
import { parseReference, registryOf } from "../../libs/images/src/reference.js";
import { blobPath } from "../../libs/images/src/write-archive.js";
import { readFrames } from "../../libs/runtime/src/docker/frames.js";
import { signalNumber } from "../../libs/runtime/src/shared/signals.js";
import { decodeIndex, encodeIndex } from "../../libs/snapshot/src/layer-index.js";
import { layerMembers } from "../../libs/snapshot/src/layer-members.js";
import { JsonFile } from "../../libs/typescript/src/json-file.js";
import { manifestOf } from "../../libs/typescript/src/manifest.js";
import { scratchFolders } from "../support/folders.js";
import { snapshotsInMemory } from "../support/memory-store.js";
import { file, folder } from "../support/trees.js";
import { bytesOf } from "./mutations.js";

const [DIGEST, COMMIT] = [digestOf(""), "a".repeat(40)];
const PATH = `src/${"a/".repeat(50)}${"a".repeat(60)}/main.ts`;
const scratch = scratchFolders()();
const [netrc, pem] = [join(scratch, "netrc"), join(scratch, "pem")];

const archiveOf = (...members) => collect(writeTar(members));
const TAR = await archiveOf(
  directoryMember("a"),
  fileMember(`a/${"n".repeat(120)}`, "text", { xattrs: { "user.x": "eA==" }, mtimeNanos: 5 }),
  symlinkMember("l", "a"),
  fileMember("l/.wh.b", ""),
);

/** A header with a wrong checksum would end every try there. */
function withChecksums(bytes) {
  for (let at = 0; at + 512 <= bytes.length; at += 512) {
    const header = bytes.subarray(at, at + 512);
    if (!header.includes("ustar")) continue;
    const sum = header.fill(" ", 148, 156).reduce((total, byte) => total + byte, 0);
    header.write(`${sum.toString(8).padStart(6, "0")}\0`, 148);
  }
  return bytes;
}

const stored = snapshotsInMemory();
const CONTENT = await stored.write([Buffer.from("0123456789".repeat(50))]);
const PACK = stored.blobs.stored.get(CONTENT.place.pack);
const [LAYER] = await applyMembers(stored, [], readTar([TAR]), { whiteouts: "oci" });
const INDEX = encodeIndex([...(await stored.entriesOf(LAYER)), { path: "p", node: { ...file(""), bytes: CONTENT } }]);

async function unpackIndex(text) {
  const entries = decodeIndex(text, DIGEST);
  withChanges(folder({}), entries);
  const snapshots = {
    entriesOf: async () => entries,
    read: (bytes) => snapshotsInMemory(new Map(stored.blobs.stored)).read(bytes),
  };
  for await (const { entry, body } of layerMembers(snapshots, LAYER, "oci")) {
    expect(entry.path).not.toMatch(/^\/|(^|\/)\.\.(\/|$)/);
    await collect(body);
  }
}

function plan(text) {
  const world = {
    image: async (_, platform) => containers.scratch(platform),
    download: async (_, name) => directories.file(directories.empty(), name),
    checkout: async () => directories.empty(),
    isFolder: async () => true,
  };
  const given = { context: directories.empty(), ignore: [], args: new Map(), secrets: new Map(), target: "" };
  const options = { ...given, buildPlatform: "linux/amd64", noInit: false, realm: realmOf({}) };
  return planBuild(parseDockerfile("Dockerfile", decodeText(bytesOf(text))), options, world);
}

/** The gateway parses the JSON itself, and words a schema's refusal. */
function cacheMessage(text) {
  let body = text;
  try {
    body = JSON.parse(text);
  } catch {
    // Then it is a string, which no schema takes.
  }
  return Object.values(messages).map((schema) => schema.safeParse(body));
}

/** The decoders are libraries, and each caller makes "cannot be decompressed" of whatever they throw. */
const worded = () => undefined;

const empty = containers.scratch("linux/amd64");
const CONTAINER = { ...empty, config: { ...empty.config, env: [["a", "x".repeat(1 << 16)]] } };

const ids = new Ids({ mgetBuffer: async (keys) => keys.map(() => null) }, undefined);
const json = JSON.stringify;
const descriptor = { mediaType: "application/vnd.oci.image.layer.v1.tar", digest: DIGEST, size: 1 };

const IMAGE_CONFIG = json({
  os: "linux",
  architecture: "amd64",
  config: {
    Env: ["a=b"],
    ExposedPorts: { "80/udp": {}, "1-2": {} },
    Healthcheck: { Test: ["NONE"], Retries: 1 },
    X: 1,
  },
  rootfs: { diff_ids: [DIGEST] },
  history: [{}],
});
const blobOf = (text, kind = "manifest") => ({
  mediaType: `application/vnd.oci.image.${kind}.v1+json`,
  digest: digestOf(text),
  size: text.length,
});
const MANIFEST = json({ schemaVersion: 2, config: blobOf(IMAGE_CONFIG, "config"), layers: [descriptor] });

async function imageIn(name, text) {
  const snapshots = snapshotsInMemory();
  const blobs = ["", IMAGE_CONFIG, MANIFEST].map((each) => fileMember(blobPath(digestOf(each)), each));
  const layers = await applyMembers(snapshots, [], [...blobs, fileMember(name, bytesOf(text))], { whiteouts: "none" });
  return findImage(new ArchiveFiles(snapshots, await snapshots.tree(layers)), "c", "linux/amd64");
}

const documents = new Documents(buildSchema("type Query { a(t: String): Query, s: [String] }"), 1000);
const signer = new UrlSigner(new Sealer("k".repeat(32)));

/** Each parser, with inputs that it accepts, and a call that also uses what it gives. */
export const PARSERS = {
  tar: [
    [TAR],
    (text) => applyMembers(snapshotsInMemory(), [], readTar([withChecksums(bytesOf(text))]), { whiteouts: "oci" }),
  ],
  "layer compression": [
    [gzipSync("text"), PACK.subarray(12)],
    (text) => collect(decompress([bytesOf(text)].values())).catch(worded),
  ],
  "pack frames": [
    [PACK],
    (text) => collect(snapshotsInMemory(new Map([[CONTENT.place.pack, bytesOf(text)]])).read(CONTENT)),
  ],
  "layer index": [[INDEX], unpackIndex],
  patch: [
    [
      "--- a/f\n+++ b/f\n@@ -1,2 +1,2 @@\n one\n-two\n+2\n\\ No newline at end of file\n",
      'diff --git a/f "b/\\303\\251"\nold mode 100644\nnew mode 100755\nsimilarity index 100%\nrename from f\nrename to "\\303\\251"\n',
      `diff --git a/n b/n\nnew file mode 100644\nindex ${"0".repeat(40)}..e69de29bb2d1d6434b8b29ae775ad8c2e48c5391\nGIT binary patch\nliteral 0\nHcmV?d00001\n\n`,
    ],
    (text) => applyPatch(snapshotsInMemory(), folder({ f: file("one\ntwo\n") }), [bytesOf(text)]),
  ],
  gitignore: [
    ["*.log\n!/a/**/b\n[a-z]?/\n\\#x\n"],
    (text) => GitignoreRules.NONE.with("", bytesOf(text)).ignores(PATH, false),
  ],
  dockerignore: [["# c\n**/*.md\n!a/../b\n"], (text) => parseIgnoreFile(".dockerignore", text)],
  patterns: [
    ["**/*.ts", "src/[a-c^]?*/\\*"],
    (text) => [
      new PatternFilter({ include: [text], exclude: [`!${text}`] }).selects(PATH),
      Glob.of(text).matches(PATH.split("/")),
      nameMatcher(text)("main.ts"),
    ],
  ],
  "file names": [["a\xc3\xa9\xff"], (text) => decodeName(bytesOf(text))],
  Dockerfile: [
    [
      '# escape=`\nARG v=1\nFROM --platform=linux/arm64 i:$v AS a\nENV x="1 2" `\n y=${v:+z}\nFROM a\nCOPY --from=a --chmod=u+x a* /b/\n',
      "FROM i\nRUN --mount=type=cache,target=/c,mode=0755 --network=none <<-E cat\n\t$x\n\tE\nEXPOSE 80-82/udp\nSTOPSIGNAL 9\n",
      'FROM i\nHEALTHCHECK --interval=1m3s --retries=2 CMD ["a"]\nONBUILD USER a:b\nADD https://h.invalid/a.git#m:d /\nVOLUME /v\n',
    ],
    plan,
  ],
  "Dockerfile words": [["a=\"b c\" 'd'\\ e", '["a", "b"]'], (text) => [quotedWords(text, "\\"), jsonWords(text)]],
  "Dockerfile flags": [
    ['--from="a" --link=true -- x'],
    (text) => readFlags(leadingFlags(text)[0], { from: "text", link: "switch" }),
  ],
  "Dockerfile variables": [
    ['"${a:-x}" ${a##*b} ${a//b?/c} \\$a', "${a%b*}"],
    (text) => new Expander("\\").word(text, new Map([["a", "abc".repeat(10)]])),
  ],
  modes: [["u+rwX,go-w", "0755"], parseModeChange],
  variables: [["$a ${b}"], (text) => expandVariables(CONTAINER, text, true)],
  "image references": [[`host:5000/a/b-c:tag@${DIGEST}`, "[::1]:5/a"], parseReference],
  "registry addresses": [["https://index.docker.io/v1/"], registryOf],
  manifests: [
    [
      json({
        schemaVersion: 2,
        config: { ...descriptor, mediaType: "application/vnd.oci.image.config.v1+json" },
        layers: [descriptor],
      }),
    ],
    (text) => parseManifest(bytesOf(text)),
  ],
  platforms: [["linux/arm/v7"], parsePlatform],
  "image configurations": [[IMAGE_CONFIG], (text) => formatSettings(parseImageConfig(bytesOf(text)).config)],
  "image archives' indexes": [
    [
      json({
        schemaVersion: 2,
        manifests: [{ ...blobOf(MANIFEST), annotations: { "io.containerd.image.name": "a/b:c" } }],
      }),
    ],
    (text) => imageIn("index.json", text),
  ],
  "saved images' lists": [
    [json([{ Config: blobPath(digestOf(IMAGE_CONFIG)), RepoTags: ["a/b:c"], Layers: [blobPath(DIGEST)] }])],
    (text) => imageIn("manifest.json", text),
  ],
  "registries' challenges": [['Basic realm="a\\"", Bearer realm="https://h/t",service=s'], parseChallenge],
  "search globs": [["!src/{a,b}/**/*.[jt]s", "\\{a/"], (text) => Rules.ofGlobs([text]).verdict(PATH.split("/"), false)],
  "GraphQL requests": [
    [
      json({
        query: '{ a(t: """#""") { ...F ... { n: a { s } } } } fragment F on Query { n: a { s } } # c',
        variables: {},
      }),
    ],
    (text) => documents.read(parseOperation(text).query),
  ],
  "signed URLs": [
    [signer.sign("PUT", { team: "t", digest: DIGEST, size: 1 }, 1e9)],
    (text) => expect(signer.grantOf("PUT", text)).toEqual({ team: "t", digest: DIGEST, size: 1 }),
  ],
  "the Docker Engine's frames": [
    ["\x01\0\0\0\0\0\0\x02ab\x02\0\0\0\0\0\0\x01c"],
    (text) => Readable.from(readFrames([bytesOf(text)].values())).toArray(),
  ],
  "Docker's logins": [
    [json({ auths: { "https://h/v1/": { auth: "dTpw" }, i: { identitytoken: "t" } } })],
    (text) => {
      writeFileSync(join(scratch, "config.json"), bytesOf(text));
      return registryCredentials("h", { env: { DOCKER_CONFIG: scratch, PATH: scratch }, workdir: scratch });
    },
  ],
  "package.json": [
    ['{ "dependencies": { "a": "1" }, /* c */ "dagger": { "runtime": "node@22" } }'],
    (text) => manifestOf(new JsonFile("package.json", text).with(["dependencies", "b"], "2")),
  ],
  "git addresses": [
    ["https://u:p%40@host:8/a.git#b", "git@host:a/b", "ssh://u@[::1]:22/a", "host/a"],
    (text) => {
      for (const address of sources.gitCandidates(text)) {
        for (const word of [address.url, address.hostname, address.path]) expect(word).not.toMatch(/^-/);
        sources.originOf(address);
        sources.userinfoParts(address.userinfo ?? "");
      }
    },
  ],
  "submodule addresses": [
    ["../b.git", "host:a"],
    (text) => sources.submoduleAddress(sources.parseGitAddress("https://h/a/b"), text),
  ],
  "git refs": [
    [`ref: refs/heads/m\tHEAD\n${COMMIT}\tHEAD\n${COMMIT}\trefs/tags/v1.2.3\n${COMMIT}\trefs/tags/v1.2.3^{}\n`],
    (text) => {
      const refs = new sources.Refs(text);
      for (const { commit, name } of [refs.find("HEAD"), refs.latestVersion()])
        expect(`${commit} ${name}`).toMatch(/^[0-9a-f]{40} (HEAD$|refs\/)/);
    },
  ],
  "ref patterns": [["v[0-9].*"], (text) => new sources.Refs(`${COMMIT}\trefs/tags/v1.0\n`).names("refs/tags/", [text])],
  "web addresses": [["https://h:8/a/b%20c?d"], (text) => sources.fileNameOf(sources.parseWebAddress(text))],
  "module references": [["host.invalid/a/b/sub@v1", "ssh://git@host/a.git/b@c"], parseGitReference],
  "dagger.json": [
    [json({ name: "a", sdk: { source: "go" }, include: ["x"], dependencies: [{ name: "b", source: "../b" }] })],
    (text) => parseConfig(bytesOf(text), "dagger.json"),
  ],
  "Authorization headers": [["Bearer wr_abc", `Basic ${btoa("token:")}`], tokenIn],
  "PEM files": [[rootCertificates[0]], (text) => (writeFileSync(pem, bytesOf(text)), readCertificates(pem, "CA"))],
  // Random text is not to be run, or opened as a path.
  "secrets' URIs": [["env://A_B"], (text) => /^(cmd|file):/.test(text) || readSecret(text, { env: { A_B: "b" } })],
  netrc: [
    ['machine h login a password "b\\" c"\nmacdef x\ny\n\ndefault password d # e\n'],
    (text) => (writeFileSync(netrc, bytesOf(text)), netrcLogin(netrc, new URL("https://h"))),
  ],
  ".env": [["export A='b' # c\nD=\"e f\"\r\nG=h\n"], (text) => parseEnvFile(bytesOf(text), ".env", () => true)],
  "query files": [["\xef\xbb\xbf{ a }"], (text) => decodeQuery(bytesOf(text), "a file")],
  "lists in flags": [['a,"b,""c"'], splitList],
  "account files": [
    ["root:x:0:0:r:/root:/bin/sh\nu:x:5:5:u,root:/h:\n"],
    (text) => [new Accounts(text, text).identity("u"), new Accounts(text, text).owner("u:root")],
  ],
  "account names": [["u:g", "5:6"], (text) => new Accounts("u:x:5:5::/:\n", "g:x:6:u\n").identity(text)],
  "Range headers": [
    ["bytes=1-20", "bytes=-5"],
    (text) => {
      const range = rangeOf(text, 10);
      if (typeof range !== "object") return;
      expect(range.start >= 0 && range.length > 0 && range.start + range.length <= 10).toBe(true);
    },
  ],
  "Go's durations": [["1h2.5m3ms"], (text) => expect(parseDuration(text, "a time")).not.toBeNaN()],
  "settings' durations": [["1.5h"], (text) => duration.safeParse(text)],
  "address ranges": [
    ["10.0.0.0/8, fd00::/8,::1"],
    (text) => workerSettings({ WINDROW_REDIS_URL: "redis://h", WINDROW_DENY_ADDRESSES: text }),
  ],
  signals: [["SIGRTMIN+3", "15"], signalNumber],
  "cache-service messages": [
    [json({ CacheKeys: [{ ID: "a", Results: [{ ID: "b", CreatedAt: "2020-01-01T00:00:00Z" }] }], Links: null })],
    cacheMessage,
  ],
  // No ID is known here, so each is refused.
  IDs: [[`Container:${COMMIT}`], (text) => expect(ids.load({ team: "t" }, text)).rejects.toThrow("unknown ID")],
};

const BACKTRACKING = [`${"*a".repeat(14)}*b`, `${"**/a/".repeat(14)}b`];

const NESTED = `${"[".repeat(20_000)}${"]".repeat(20_000)}`;

/** What chance would not find. */
export const HARD_INPUTS = {
  gitignore: [...BACKTRACKING, "?a".repeat(40_000)],
  patterns: BACKTRACKING,
  "search globs": [...BACKTRACKING, "{a}".repeat(20_000), "{a,b}".repeat(40), "[".repeat(60_000)],
  "registries' challenges": [`a${" ".repeat(16_000)}`, 'a="'.repeat(5000)],
  "image configurations": [`{"config":{"X":${NESTED}}}`, `{"history":[{"x":${NESTED}}]}`],
  "package.json": [`{"a":${NESTED}}`],
  "dagger.json": [`{"name":"a","x":${NESTED}}`],
  "Docker's logins": [`{"auths":{"h":{"x":${NESTED}}}}`],
  variables: ["$a".repeat(10_000)],
  Dockerfile: [`FROM i\nENV a=xx\n${"ENV a=$a$a\n".repeat(40)}`],
  "Dockerfile variables": ["${a:-".repeat(30_000), `\${a##${BACKTRACKING[0]}}`],
  "layer index": ["null", '{"format":1}', '{"format":1,"packs":[],"rows":[["../a","whiteout"]]}'],
};
