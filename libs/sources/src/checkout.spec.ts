import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { Transform } from "node:stream";
import { Allowance } from "#files";
import { InfrastructureError } from "#pipeline";
import { dumbHttp, gitDaemon, makeRepository } from "../../../test/sources/git-servers.js";
import { useWebServers } from "../../../test/sources/web-server.js";
import { scratchFolders } from "../../../test/support/folders.js";
import { checkOut } from "./checkout.js";
import { parseGitAddress } from "./git-address.js";
import { askRemote } from "./git-remote.js";

const [folder, serve] = [scratchFolders(), useWebServers()];
const root = folder();
const { signal } = new AbortController();
const remoteAt = (url) => ({ address: parseGitAddress(url), knownHosts: "" });

/** Its history is large, and its last tree is not. */
const repository = makeRepository(root, { file: randomBytes(600_000) });
const commit = repository.commit({ file: "small" });

function checkOutFrom(url) {
  const allowance = new Allowance({ maxUnpacked: 200_000, maxEntries: 100 }, "it");
  const wanted = { remote: remoteAt(`${url}/${repository.name}`), commit };
  return checkOut(wanted, { depth: 0 }, allowance, { cwd: folder(), signal });
}

/** A git daemon that falls silent after this many bytes. */
async function withDaemon(bytes, work) {
  const server = createServer((socket) => {
    const output = new Transform({
      transform: (chunk, _, done) => done(null, chunk.subarray(0, Math.max(0, (bytes -= chunk.length) + chunk.length))),
    });
    output.pipe(socket, { end: false });
    gitDaemon(root)(
      socket.on("error", () => undefined),
      output,
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return work(`git://127.0.0.1:${server.address().port}`).finally(() => server.close());
}

test("a pack is refused for its size while it arrives", async () => {
  await expect(withDaemon(500_000, checkOutFrom)).rejects.toThrow("WINDROW_MAX_UNPACKED");
});

test("so are objects that come outside any pack", async () => {
  repository.git("update-server-info");
  await expect(checkOutFrom((await serve(dumbHttp(root))).url)).rejects.toThrow("WINDROW_MAX_UNPACKED");
});

test("a git daemon that falls silent is given up", async () => {
  const list = (url) => askRemote(remoteAt(`${url}/${repository.name}`), { options: ["ls-remote"], signal }, 200);
  const error = await withDaemon(0, list).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InfrastructureError);
  expect(error.message).toContain("sent nothing for 0.2 s");
});
