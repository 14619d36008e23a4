import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { readResolver } from "./name-servers.js";

const folder = mkdtempSync(join(tmpdir(), "windrow-resolver-"));
afterAll(() => rmSync(folder, { recursive: true }));

function resolverFrom(...files: string[]) {
  const paths = files.map((_, index) => join(folder, String(index)));
  files.forEach((file, index) => writeFileSync(paths[index], file));
  return readResolver([...paths, join(folder, "absent")]);
}

describe("a step's resolv.conf", () => {
  it("keeps the servers that a step can reach, and the search list and options", async () => {
    const file = "# nameserver 192.0.2.9\nnameserver 127.0.0.1\nnameserver ::1\nnameserver\t192.0.2.1\nsearch a b\n";
    expect(await resolverFrom(`${file}options ndots:2\n`)).toEqual({
      servers: ["192.0.2.1"],
      text: "nameserver 192.0.2.1\nsearch a b\noptions ndots:2\n",
    });
  });

  it("looks behind systemd-resolved's stub", async () => {
    const { text } = await resolverFrom(
      "nameserver 127.0.0.53\noptions trust-ad\n",
      "nameserver 192.0.2.1\nsearch lan",
    );
    expect(text).toBe("nameserver 192.0.2.1\nsearch lan\n");
  });

  it("falls back to the servers that Docker falls back to", async () => {
    const { text } = await resolverFrom("nameserver 127.0.0.1\nsearch lan\n");
    expect(text).toBe("nameserver 8.8.8.8\nnameserver 8.8.4.4\nsearch lan\n");
  });
});
