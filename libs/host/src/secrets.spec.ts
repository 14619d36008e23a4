import { scratchFolders } from "../../../test/support/folders.js";
import { readSecret } from "./secrets.js";

const bytes = Buffer.from("\xef\xbb\xbfkey\xff\r\n", "latin1");
const workdir = scratchFolders()({ key: bytes, huge: Buffer.alloc((1 << 20) + 1) });
const read = (uri) => readSecret(uri, { workdir, env: { PATH: process.env.PATH, TOKEN: "value\n", EMPTY: "" } });

it("reads variables and files byte for byte", async () => {
  expect(String(await read("env://TOKEN"))).toBe("value\n");
  expect(await read("env://EMPTY")).toHaveLength(0);
  expect(await read("file://key")).toEqual(bytes);
  expect(await read(`file://${workdir}/key`)).toEqual(bytes);
});

it("takes a command's standard output byte for byte, and gives it no input", async () => {
  expect(await read("cmd://cat key -; echo noise >&2")).toEqual(bytes);
  expect(String(await read('cmd://printf %s "$TOKEN"'))).toBe("value\n");
});

it.each([
  ["env://NPM_TOKEN", '"NPM_TOKEN" is not set'],
  ["env://toString", "is not set"],
  ["file://gone", `"${workdir}/gone" on the host: no such file or directory`],
  ["file://.", "directory"],
  ["file://huge", "larger than 1 MiB"],
  ["vault://a/b", "file:// or cmd://, not vault://"],
  ["cmd://exit 3", "exited with status 3"],
  ["cmd://kill -9 $$", "ended by SIGKILL"],
  ["cmd://yes", "more than 1 MiB"],
])("refuses %s", (uri, message) => expect(read(uri)).rejects.toThrow(message));

it.each(["hunter2-plain", "env://hunter2-plain", "cmd://echo hunter2; hunter2", "cmd://hunter2\0"])(
  "does not repeat %s, which may be a plaintext",
  async (uri) => {
    expect((await read(uri).catch((error) => error)).message).not.toContain("ter2");
  },
);
