import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { createServer, request as forward } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { hashSync } from "bcryptjs";
import { startRegistry } from "#devkit";
import { run } from "./tools.js";

/** Gives a function that serves HTTP on loopback until the spec ends, and gives `HOST:PORT`. */
export function useServers() {
  const servers = [];
  afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));
  return async (handler, onConnect?) => {
    const server = createServer(handler);
    if (onConnect) server.on("connect", onConnect);
    servers.push(server);
    await once(server.listen(0, "127.0.0.1"), "listening");
    return `127.0.0.1:${server.address().port}`;
  };
}

export function relay(request, response, host) {
  const { pathname, search } = new URL(request.url, `http://${host}`);
  const { method, headers } = request;
  const upstream = forward(`http://${host}${pathname}${search}`, { method, headers }, (answer) =>
    answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
  );
  request.pipe(upstream.on("error", () => response.destroy()));
}

/** A proxy that knows only the names in `hosts`, each of which stands for a server on loopback. */
export function startProxy(serve, hosts) {
  return serve((request, response) => {
    const host = hosts[new URL(request.url).host];
    if (host) relay(request, response, host);
    else response.writeHead(403).end();
  }, tunnel(hosts));
}

/** A handler for a proxy's CONNECT requests. */
export const tunnel =
  (hosts) =>
  ({ url }, socket) => {
    if (!hosts[url]) return socket.end("HTTP/1.1 403 Forbidden\r\n\r\n");
    const upstream = connect(Number(hosts[url].split(":")[1]), "127.0.0.1");
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    pipeline(socket, upstream, socket, () => undefined);
  };

/** A real registry with a password, and a certificate for loopback and `names` from the private authority `ca`. */
export async function startPrivateRegistry(dataDir, { username, password }, names) {
  const [ca, caKey, certificate, key, htpasswd] = ["ca.crt", "ca.key", "tls.crt", "tls.key", "htpasswd"].map((file) =>
    join(dataDir, file),
  );
  const issue = (subject, out, keyOut, ...more) =>
    run(
      "openssl",
      ..."req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(" "),
      "-subj",
      subject,
      "-out",
      out,
      "-keyout",
      keyOut,
      ...more,
    );
  await issue("/CN=authority", ca, caKey);
  await issue(
    "/CN=registry",
    certificate,
    key,
    "-CA",
    ca,
    "-CAkey",
    caKey,
    "-addext",
    `subjectAltName=IP:127.0.0.1,DNS:${names.join(",DNS:")}`,
  );
  await writeFile(htpasswd, `${username}:${hashSync(password, 4)}\n`);
  return { ...(await startRegistry({ dataDir, htpasswd, tls: { certificate, key } })), ca };
}
