import { once } from "node:events";
import { createReadStream, existsSync, readdirSync, statSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** Where set-up puts the SDK and all that a module's containers install with it. */
export const PYTHON_WHEELS = join(checkoutOf(dirname(fileURLToPath(import.meta.url))), ".sdks/python/wheels");

export interface PythonIndex {
  readonly url: string;
  /** The path of each request so far. */
  readonly requests: readonly string[];
  stop(): Promise<void>;
}

/** Serves the wheels that set-up has fetched, and those in `folders`, at an address of this machine's. */
export async function startPythonIndex(address: string, folders: readonly string[] = []): Promise<PythonIndex> {
  if (!existsSync(PYTHON_WHEELS)) throw new Error('the Python packages are missing: run "npm run setup"');
  const requests: string[] = [];
  const server = createServer(({ url = "" }, response) => {
    requests.push(url);
    const [, kind, wanted] = url.split("/");
    const wheels = [PYTHON_WHEELS, ...folders].flatMap((folder) =>
      readdirSync(folder).map((name) => ({ name, path: join(folder, name) })),
    );
    const file = wheels.find(({ name }) => kind === "files" && name === wanted);
    const versions = wheels.filter(({ name }) => kind === "simple" && projectOf(name) === wanted);
    if (file) {
      response.writeHead(200, {
        "content-length": statSync(file.path).size,
        "cache-control": "max-age=86400, immutable",
      });
      createReadStream(file.path).pipe(response);
    } else {
      response.writeHead(versions.length > 0 ? 200 : 404, { "content-type": "text/html" });
      response.end(`<!DOCTYPE html>${versions.map(({ name }) => `<a href="/files/${name}">${name}</a>`).join("")}`);
    }
  });
  await once(server.listen(0, address), "listening");
  return {
    url: `http://${address}:${(server.address() as AddressInfo).port}/simple`,
    requests,
    async stop() {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}

function projectOf(wheel: string): string {
  return wheel.replace(/-.*/, "").toLowerCase().replace(/[_.]+/g, "-");
}

/** This file runs both from its source and from dist/. */
function checkoutOf(folder: string): string {
  return existsSync(join(folder, "package.json")) || folder === "/" ? folder : checkoutOf(dirname(folder));
}
