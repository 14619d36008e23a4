import { scratchFolders } from "../../../test/support/folders.js";
import { readSecret } from "./secrets.js";

const bytes = Buffer.from("\xef\xbb\xbfkey\xff\r\n", "latin1");
const workdir = scratchFolders()({ key: bytes, huge: Buffer.alloc((16 << 20) + 1) });
const read = (uri) => readSecret(uri, workdir, { TOKEN: "value\n", EMPTY: "" });

it("reads variables and files byte for byte", async () => {
  expect(String(await read("env://TOKEN"))).toBe("value\n");
  expect(await read("env://EMPTY")).toHaveLength(0);
  expect(await read("file://key")).toEqual(bytes);
  expect(await read(`file://${workdir}/key`)).toEqual(bytes);
});

it.each([
  ["env://NPM_TOKEN", '"NPM_TOKEN" is not set'],
  ["env://toString", "is not set"],
  ["file://gone", `"${workdir}/gone" on the host: no such file or directory`],
  ["file://.", "directory"],
  ["file://huge", "larger than 16 MiB"],
  ["vault://a/b", "env:// or file://, not vault://"],
])("refuses %s", (uri, message) => expect(read(uri)).rejects.toThrow(message));

it.each(["hunter2-plain", "env://hunter2-plain"])("does not repeat %s, which may be a plaintext", async (uri) => {
  expect((await read(uri).catch((error) => error)).message).not.toContain("ter2");
});
