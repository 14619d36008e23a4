import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import * as http from "node:http";
import * as https from "node:https";
import { join } from "node:path";

export const basic = (username, password) => `Basic ${btoa(`${username}:${password}`)}`;

/** Call it at a spec's top level. The function that it returns starts a server, which notes each request in `seen`. */
export function useWebServers() {
  const servers = [];
  afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));
  return async (handle, tls?) => {
    const seen = [];
    const server = (tls ? https : http).createServer(tls ?? {}, (request, response) => {
      seen.push({ url: request.url, ...request.headers, response });
      handle(request, response);
    });
    servers.push(server);
    await once(server.listen(0, "127.0.0.1"), "listening");
    const { port } = server.address();
    return { server, seen, port, url: `${tls ? "https" : "http"}://127.0.0.1:${port}` };
  };
}

/** A handler that lets only this `Authorization` header through. */
export const guarded = (authorization, handle) => (request, response) =>
  request.headers.authorization === authorization
    ? handle(request, response)
    : response.writeHead(401, { "www-authenticate": "Basic" }).end(`not ${request.headers.authorization}`);

/** A certificate for loopback that is its own authority. */
export function makeCertificate(folder) {
  const [keyFile, file] = [join(folder, "key.pem"), join(folder, "certificate.pem")];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=spec";
  const names = ["-addext", "subjectAltName=IP:127.0.0.1,DNS:secure.invalid"];
  execFileSync("openssl", [...request.split(" "), ...names, "-keyout", keyFile, "-out", file], { stdio: "ignore" });
  return { file, key: readFileSync(keyFile), cert: readFileSync(file) };
}
