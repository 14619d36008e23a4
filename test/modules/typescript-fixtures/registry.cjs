// Loaded into each Node process of a test's image. Beside npm, it is a registry on that container's own loopback.
const { readFileSync } = require("node:fs");
const { createServer } = require("node:http");

if (process.argv[1]?.endsWith("npm-cli.js") && !JSON.parse(readFileSync("package.json", "utf8")).registryIsDown) {
  createServer((request, response) => {
    response.statusCode = request.url === "/mirror/stamp/-/stamp-1.0.0.tgz" ? 200 : 404;
    response.end(readFileSync("/stamp.tgz"));
  })
    .listen(4873, "127.0.0.1")
    .on("connection", (socket) => socket.unref())
    .unref();
}
