// Loaded into each Node process of a test's image. Beside npm, it is a registry on that container's own loopback.
const { readFileSync } = require("node:fs");
const { createServer } = require("node:http");

if (process.argv[1]?.endsWith("npm-cli.js") && !JSON.parse(readFileSync("package.json", "utf8")).registryIsDown) {
  createServer((request, response) => {
    const version = { name: "stamp", version: "1.0.0", dist: { tarball: "http://127.0.0.1:4873/mirror/stamp.tgz" } };
    const document = JSON.stringify({ name: "stamp", versions: { "1.0.0": version } });
    const body = { "/mirror/stamp": document, "/mirror/stamp.tgz": readFileSync("/stamp.tgz") }[request.url];
    response.writeHead(body ? 200 : 404).end(body);
  })
    .listen(4873, "127.0.0.1")
    .on("connection", (socket) => socket.unref())
    .unref();
}
