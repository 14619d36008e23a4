import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const BUCKET = "farm";
const credentials = { accessKeyId: "S3RVER", secretAccessKey: "S3RVER" };

/**
 * An S3 server on loopback, for a spec. Left to itself, the AWS SDK looks for credentials at the instance metadata
 * address. So the spec, and whatever it starts, gets that turned off, this endpoint, and credentials that open nothing.
 */
export function useS3() {
  const directory = mkdtempSync(join(tmpdir(), "windrow-s3-"));
  const s3 = {
    endpoint: "",
    place: (prefix, endpoint = s3.endpoint) => ({ bucket: BUCKET, prefix, endpoint, credentials }),
    /** For a process that is to use the bucket. */
    env: (prefix, endpoint = s3.endpoint) => ({
      WINDROW_STORE: `s3://${BUCKET}/${prefix}`,
      WINDROW_S3_ENDPOINT: endpoint,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    }),
  };
  let server;
  beforeAll(async () => {
    for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) delete process.env[name];
    Object.assign(process.env, {
      AWS_EC2_METADATA_DISABLED: "true",
      AWS_ACCESS_KEY_ID: "nobody",
      AWS_SECRET_ACCESS_KEY: "nothing",
    });
    server = fork(new URL("s3-server.js", import.meta.url), [directory, BUCKET], { execArgv: [], env: process.env });
    const [port] = await once(server, "message");
    process.env.AWS_ENDPOINT_URL = s3.endpoint = `http://127.0.0.1:${port}`;
  });
  afterAll(async () => {
    server.kill();
    await once(server, "exit");
    rmSync(directory, { recursive: true, force: true });
  });
  return s3;
}
