import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { gzipSync } from "node:zlib";
import { Controller, Get, Param, Req, Res } from "@nestjs/common";
import type { FastifyReply, FastifyRequest } from "fastify";
import { InfrastructureError } from "#pipeline";
import { HttpError } from "../http/replies.js";

const FOLDER = new URL("../../../web/", import.meta.url);

const ASSET_TYPES = new Map([
  ["app.js", "text/javascript"],
  ["app.css", "text/css"],
  ["icon.svg", "image/svg+xml"],
]);

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
];

const HEADERS = {
  "content-security-policy": POLICY.join("; "),
  "cross-origin-opener-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
  // Names carry no hash, so that during an upgrade every gateway has every file. Browsers revalidate instead.
  "cache-control": "no-cache",
  vary: "accept-encoding",
};

interface WebFile {
  readonly plain: Buffer;
  readonly gzipped: Buffer;
  readonly etag: string;
}

/** The dashboard's files. They hold nothing of the farm's, so they need no token. */
@Controller()
export class WebController {
  private readonly files = new Map<string, WebFile>();

  @Get()
  page(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    return this.serve("index.html", "text/html", request, reply);
  }

  @Get("assets/:name")
  asset(@Param("name") name: string, @Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const type = ASSET_TYPES.get(name);
    if (!type) throw new HttpError(404, "the dashboard has no such file");
    return this.serve(name, type, request, reply);
  }

  private async serve(name: string, type: string, { headers }: FastifyRequest, reply: FastifyReply): Promise<void> {
    const file = this.files.get(name) ?? (await load(name));
    this.files.set(name, file);
    reply.headers({ ...HEADERS, etag: file.etag }).type(`${type}; charset=utf-8`);
    if (headers["if-none-match"]?.includes(file.etag)) reply.status(304).send();
    else if (takesGzip(headers["accept-encoding"])) reply.header("content-encoding", "gzip").send(file.gzipped);
    else reply.send(file.plain);
  }
}

function takesGzip(encodings = ""): boolean {
  return /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i.test(encodings);
}

async function load(name: string): Promise<WebFile> {
  const plain = await readFile(new URL(name, FOLDER)).catch((cause: unknown) => {
    throw new InfrastructureError("the dashboard has not been built: run `npm run build`", { cause });
  });
  return { plain, gzipped: gzipSync(plain), etag: `W/"${createHash("sha256").update(plain).digest("base64url")}"` };
}
