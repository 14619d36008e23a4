import { once } from "node:events";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { FarmRedis } from "#redis";
import { readCertificates } from "#tls";
import { credentialsOf } from "../../apps/gateway/src/access/tls.js";
import { until } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";
import { certificate } from "./certificates.js";
import { farm } from "./secure-farm.js";

const folder = scratchFolders();

// Every other case of this spec shows TLS at work. These are about its faults.
describe("TLS", () => {
  test("a client that lacks the authority is told how to trust it", async () => {
    const { code, stderr } = await farm.cli(["workers"], { env: { WINDROW_TLS_CA: undefined } });
    expect([code, stderr]).toEqual([1, expect.stringContaining("set WINDROW_TLS_CA")]);
  });

  test("a fault in Redis's settings names the variable, and not the password", async () => {
    const { redisUrl, authority } = farm;
    const wrong = redisUrl.replace(/:\w+@/, ":hunter2@");
    await expect(FarmRedis.open(wrong, authority.cert)).rejects.toThrow(/^WINDROW_REDIS_URL: (?!.*hunter2).*password/);
    await expect(FarmRedis.open(redisUrl.replace(/:\w+@/, ""), authority.cert)).rejects.toThrow(/^WINDROW_REDIS_URL/);
    await expect(FarmRedis.open(redisUrl)).rejects.toThrow(/^WINDROW_REDIS_CA: .* not trusted/);
    await expect(FarmRedis.open(redisUrl.replace("localhost", "127.0.0.1"), authority.cert)).rejects.toThrow(
      "not trusted",
    );
    await expect(FarmRedis.open(farm.redis.url, authority.cert)).rejects.toThrow("rediss://");
  });

  test("a fault in the gateway's files names the variable", () => {
    const { cert, key } = farm.own;
    const refusal = (tlsCert, tlsKey) => expect(() => credentialsOf({ tlsCert, tlsKey }));
    refusal(cert, undefined).toThrow("WINDROW_TLS_KEY: is not set");
    refusal(undefined, key).toThrow("WINDROW_TLS_CERT: is not set");
    refusal(`${cert}.gone`, key).toThrow("WINDROW_TLS_CERT: ENOENT");
    refusal(key, cert).toThrow(/^WINDROW_TLS_CERT: .* no certificate/);
    refusal(cert, farm.authority.key).toThrow("WINDROW_TLS_KEY: is not the unencrypted key");
    refusal(cert, readFileSync(key, "utf8")).toThrow(/^WINDROW_TLS_KEY: must be the path of a PEM file, not its text$/);
  });

  test("a file of certificates may come from Windows, and may not be cut short", () => {
    const pem = String(farm.ca);
    const saved = Buffer.from(`\ufeff# ours\n${pem}${pem}`.replaceAll("\n", "\r\n"), "utf16le");
    const top = folder({ short: pem + pem.slice(0, 100) });
    writeFileSync(join(top, "windows"), saved);
    expect(readCertificates(join(top, "windows"), "CA")).toEqual([pem, pem]);
    expect(() => readCertificates(join(top, "short"), "CA")).toThrow("damaged certificate");
  });

  test("a renewed certificate is served once its key is there too", async () => {
    const served = async () => {
      const socket = connect({ host: "localhost", port: Number(new URL(farm.url()).port), ca: farm.ca });
      await once(socket, "secureConnect");
      const { CN } = socket.getPeerCertificate().subject;
      socket.destroy();
      return CN;
    };
    const renewed = certificate(farm.folder, "renewed", farm.authority);
    copyFileSync(renewed.cert, farm.own.cert);
    await until(() => farm.gateways[0].output().includes("keeping the earlier certificate"));
    expect(await served()).toBe("server");
    copyFileSync(renewed.key, farm.own.key);
    await until(async () => (await served()) === "renewed");
  });
});
