import { execFileSync } from "node:child_process";
import { createHash, generateKeyPairSync, sign } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { PYTHON_WHEELS } from "#devkit";

const DATABASE = "sums.example";

const ZIP = `
import json, sys, zipfile
with zipfile.ZipFile(sys.stdout.buffer, "w") as archive:
    for name, text in json.load(sys.stdin).items():
        archive.writestr(name, text)
`;

const sha256 = (...parts) => parts.reduce((hash, part) => hash.update(part), createHash("sha256")).digest();
const base64 = (...parts) => Buffer.concat(parts).toString("base64");

/** As go.sum has it. The files are in order. */
function checksumOf(files) {
  const lines = Object.entries(files).map(([name, text]) => `${sha256(text).toString("hex")}  ${name}\n`);
  return `h1:${base64(sha256(...lines))}`;
}

const manifestOf = (path) => `module ${path}\n\ngo 1.21\n`;

const filesOf = (path, text) => ({
  [`${path}@v1.0.0/go.mod`]: manifestOf(path),
  [`${path}@v1.0.0/stamp.go`]: `package stamp\n\nconst Text = "${text}"\n`,
});

function proxyPages(path, text) {
  const input = JSON.stringify(filesOf(path, text));
  return {
    [`/proxy/${path}/@v/list`]: "v1.0.0\n",
    [`/proxy/${path}/@v/v1.0.0.info`]: '{"Version":"v1.0.0"}',
    [`/proxy/${path}/@v/v1.0.0.mod`]: manifestOf(path),
    [`/proxy/${path}/@v/v1.0.0.zip`]: execFileSync(join(PYTHON_WHEELS, "../bin/python"), ["-IS", "-c", ZIP], { input }),
  };
}

/** A signed log of exactly two modules, whose tree is one tile. */
function databaseOf(paths, text) {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const key = Buffer.concat([Buffer.of(1), Buffer.from(publicKey.export({ format: "jwk" }).x, "base64url")]);
  const keyId = sha256(`${DATABASE}\n`, key).subarray(0, 4);
  const records = paths.map(
    (path) =>
      `${path} v1.0.0 ${checksumOf(filesOf(path, text))}\n` +
      `${path} v1.0.0/go.mod ${checksumOf({ "go.mod": manifestOf(path) })}\n`,
  );
  const leaves = records.map((record) => sha256("\0", record));
  const tree = `go.sum database tree\n2\n${base64(sha256("\x01", ...leaves))}\n`;
  const signed = `${tree}\n— ${DATABASE} ${base64(keyId, sign(null, Buffer.from(tree), privateKey))}\n`;
  const lookups = paths.map((path, at) => [`/sums/lookup/${path}@v1.0.0`, `${at}\n${records[at]}\n${signed}`]);
  return {
    verifier: `${DATABASE}+${keyId.toString("hex")}+${base64(key)}`,
    pages: { ...Object.fromEntries(lookups), "/sums/tile/8/0/000.p/2": Buffer.concat(leaves) },
  };
}

/**
 * A company's module proxy and checksum database. Of the three modules, the database knows example.com/stamp, knows
 * example.com/altered with other contents, and does not know corp.example/stamp.
 */
export async function startGoProxy(address) {
  const database = databaseOf(["example.com/stamp", "example.com/altered"], "public");
  const pages = {
    ...database.pages,
    ...proxyPages("example.com/stamp", "public"),
    ...proxyPages("example.com/altered", "altered"),
    ...proxyPages("corp.example/stamp", "private"),
  };
  const requests = [];
  const server = createServer(({ url }, response) => {
    requests.push(url);
    response.writeHead(url in pages ? 200 : 404).end(pages[url]);
  });
  await once(server.listen(0, address), "listening");
  const url = `http://${address}:${server.address().port}`;
  return {
    requests,
    settings: {
      WINDROW_GO_PROXY: `${url}/proxy`,
      WINDROW_GO_SUMDB: `${database.verifier} ${url}/sums`,
      WINDROW_GO_NOSUMDB: "corp.example",
    },
    stop: () => server.close().closeAllConnections(),
  };
}
