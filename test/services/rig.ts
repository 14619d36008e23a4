import { once } from "node:events";
import { createServer } from "node:net";
import { sh } from "../api/api.js";
import { unique, until } from "../support/farm.js";

/** Serves /www on `port`. Its index page is different each time that the service starts. */
export function web(container, { port = 80, before = "true", ...options } = {}) {
  const serve = `mkdir -p /www; cat /proc/sys/kernel/random/uuid > /www/index.html; ${before}; exec httpd -f -p ${port} -h /www`;
  return container
    .withEnvVariable("UNIQUE", unique())
    .withExposedPort(port)
    .asService({ args: ["sh", "-c", serve], ...options });
}

/** A command that no other has run. */
export const fresh = (container, script, options?) => sh(container, `${script} # ${unique()}`, options);

export const get = (container, url) => fresh(container, `wget -qO- ${url}`).stdout();

export const servicesOf = (job) => job.steps.filter(({ kind }) => kind === "service");

/** The first of a session's steps whose name has this text, once it is running. */
export async function runningStep(session, text) {
  let step;
  const isIt = ({ name, state }) => name.includes(text) && state === "RUNNING";
  await until(async () => (step = (await session.job()).steps.find(isIt)), `a running step ${text}`);
  return step;
}

/** A server on this machine that holds each connection until the test answers it. */
export async function desk() {
  const callers = [];
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    callers.push(
      socket
        .on("error", () => undefined)
        .resume()
        .unref(),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  server.unref();
  return {
    callers,
    port: server.address().port,
    async caller(number = 1) {
      await until(() => callers.length >= number, `call ${number}`);
      return callers[number - 1];
    },
  };
}

/** A desk as a service, on port 80. */
export const hostOf = ({ dag }, { port }) =>
  dag.host().service([{ frontend: 80, backend: port }], { host: "127.0.0.1" });

/** A shell command that sends a query to its own session. */
export function ask(query) {
  const body = JSON.stringify({ query }).replaceAll("'", String.raw`'\''`);
  const auth = `--header "Authorization: Basic $(printf %s: "$DAGGER_SESSION_TOKEN" | base64 -w0)"`;
  const type = "--header 'Content-Type: application/json'";
  return `wget -qO- ${auth} ${type} --post-data '${body}' http://127.0.0.1:$DAGGER_SESSION_PORT/query`;
}
