import { digestOf, hexOf } from "#pipeline";
import { killWorker } from "#devkit";
import { exec, onImage, shell, stdoutOf } from "../farm/queries.js";
import { unique, until } from "../support/farm.js";
import { onBoth, wholeAgain, workerOf } from "./rig.js";

const UPLOAD = /^PUT .*\/v1\//;
const DOWNLOAD = /^GET .*\/v1\/.*[0-9a-f]{64}/;

/** `store` is the proxy through which the whole farm reaches its bucket. */
export function describeStore(farm, stop, store) {
  test("workers killed in an upload and in a volume's sync leave nothing partial, and their steps run again", async () => {
    const [layered, syncing] = [stop(), stop()];
    const volume = (await farm.query(`{ cacheVolume(key: "${unique()}") { id } }`)).data.cacheVolume.id;
    const inVolume = (script) =>
      onImage(`withMountedCache(path: "/v", cache: "${volume}", sharing: LOCKED)`, exec(script), "stdout");
    const writeTo = (folder, { command }) => `${command} >>${folder}/run; seq 9999 >>${folder}/numbers`;
    const readIn = (folder) => `cat ${folder}/run; wc -l <${folder}/numbers`;
    const outputs = onBoth((on) => stdoutOf(farm, shell(writeTo("/tmp", layered), readIn("/tmp")), on));
    const synced = stdoutOf(farm, inVolume(writeTo("/v", syncing)));
    const names = new Set([await workerOf(farm, layered), await workerOf(farm, syncing)]);

    store.spoil(UPLOAD, "stall", Infinity);
    for (const step of [syncing, layered]) {
      const before = store.count(UPLOAD);
      step.open();
      await until(() => store.count(UPLOAD) > before, "an upload");
    }
    const mends = await Promise.all(Array.from(names, (name) => killWorker(farm, name)));
    store.mend();
    await Promise.all([synced, ...mends.map((mend) => mend())]);
    expect([...(await outputs), await stdoutOf(farm, inVolume(readIn("/v")))]).toEqual(Array(3).fill("run 2\n9999\n"));
    await wholeAgain(farm);
  });

  test("a build gets past a store that errs, stalls, drops connections and cuts downloads short", async () => {
    const step = stop({ open: true });
    for (const fault of [503, "reset", "stall"]) store.spoil(UPLOAD, fault);
    for (const fault of [500, "cut", "cut"]) store.spoil(DOWNLOAD, fault);
    const script = `${step.command} >&2; head -c 600000 /dev/urandom | tee /data | base64; sha256sum </data >/sum`;
    const [first, second] = await onBoth((on) => stdoutOf(farm, shell(script), on));
    const sum = await stdoutOf(farm, onImage(exec(script), 'file(path: "/sum")', "contents"));
    expect([`${hexOf(digestOf(Buffer.from(first, "base64")))}  -\n`, first === second]).toEqual([sum, true]);
    expect([store.unspent(), step.runs]).toEqual([0, 1]);
  });

  test("a store that keeps refusing fails the step after three tries with that cause, and nothing of it is cached", async () => {
    const step = stop({ open: true });
    const query = shell(`${step.command} >/dev/null; seq 5000 >/numbers`, "wc -l </numbers");
    store.spoil(UPLOAD, 403, Infinity);
    await expect(stdoutOf(farm, query)).rejects.toThrow(/could not be stored: the store s3:\S+ failed: HTTP 403/);
    expect(step.runs).toBe(3);
    store.mend();
    expect([await stdoutOf(farm, query), step.runs]).toEqual(["5000\n", 4]);
  });
}
