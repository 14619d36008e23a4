import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileMember } from "#devkit";
import { InputError } from "#pipeline";
import type { Membership, PrivateNetwork } from "#runtime";
import { farEnd } from "./far-end.js";
import { withFarHost } from "./far-host.js";
import type { Rig } from "./rig.js";

const listening = (port: number) => `until netstat -ltn | grep -q ':${port} '; do sleep 0.02; done`;

/** Answers on TCP ports 80 (its name), 81 (a sum, after the input's end) and 82 (zeros). */
const SERVICE = `
  nc -ll -p 80 -e hostname & nc -ll -p 81 -e md5sum & nc -ll -p 82 -e cat /dev/zero &
  ${[80, 81, 82].map(listening).join("; ")}; hostname -i; wait`;

export function describeNetworks(rig: Rig) {
  describe("a private network", () => {
    const { leadingTo, summing } = farEnd();
    let network: PrivateNetwork;
    let address: string;
    let service: Awaited<ReturnType<Rig["start"]>>;
    const member = (more: Partial<Membership> = {}) => ({ network: { network, hosts: {}, ...more } });

    beforeAll(async () => {
      network = await rig.runtime.newNetwork();
      ({ address } = network.reserve());
      service = await rig.start(SERVICE, member({ address, hostname: "db.example" }));
    });
    afterAll(() => network.close());

    it("has a service at its address and name, and keeps the names out of the layer", async () => {
      expect(service.first).toBe(address);
      const script = "nc db 80 </dev/null; cat /etc/hostname";
      const result = await rig.ok(script, { ...member({ hosts: { db: address } }), uid: 1000 });
      expect(result).toMatchObject({ stdout: "db.example\nwindrow\n", root: rig.image });
      expect((await rig.ok("cat /etc/hosts", member())).stdout).not.toContain(address);
    });

    it("carries UDP", async () => {
      // The service's kernel counts the datagrams that come to a port where nothing listens.
      await rig.run(`nslookup -timeout=1 -retry=1 name.invalid ${address}`, member());
      let counted = "";
      const sink = (chunk: Buffer) => void (counted += chunk.toString());
      const args = ["awk", "/^Udp: [0-9]/ { print $3 }", "/proc/net/snmp"];
      await service.process.exec({ args, stdout: sink, stderr: sink }, new AbortController().signal);
      expect(Number(counted)).toBeGreaterThan(0);
    });

    it("takes its members beyond the machine, with the name servers of other steps", async () => {
      const servers = (await rig.ok("cat /etc/resolv.conf")).stdout;
      await withFarHost(async ({ ask, near }) => {
        expect((await rig.ok(`cat /etc/resolv.conf; ${ask}`, member())).stdout).toBe(servers + near);
      });
    });

    it("is reached neither by ordinary steps nor by another network's members", async () => {
      const other = await rig.runtime.newNetwork();
      // Networks may use the same addresses, and the stranger must not have the service's.
      other.reserve();
      const strangers = [{}, { network: { network: other, hosts: {} } }];
      const tries = await Promise.all(strangers.map((step) => rig.run(`nc -w 1 ${address} 80 </dev/null`, step)));
      expect(tries).toMatchObject(strangers.map(() => ({ exitCode: 1, stdout: "" })));
      await other.close();
    });

    it("lets the worker connect, and says when nothing listens", async () => {
      const data = randomBytes(3 << 20);
      const sums = Array.from({ length: 3 }, async () => text((await network.connect(address, 81)).end(data)));
      const sum = `${createHash("md5").update(data).digest("hex")}  -\n`;
      expect(await Promise.all(sums)).toEqual([sum, sum, sum]);
      await expect(network.connect(address, 83)).rejects.toThrow("ECONNREFUSED");
    });

    it("holds back a sender whose connection is not read, and no other", async () => {
      const flood = await network.connect(address, 82);
      await once(flood, "readable");
      for (let round = 0; round < 5; round++)
        expect(await text(await network.connect(address, 80))).toBe("db.example\n");
      expect(flood.readableLength).toBeLessThanOrEqual(1 << 20);
      let count = 0;
      for await (const chunk of flood) if ((count += chunk.length) > 8 << 20) break;
      expect(count).toBeGreaterThan(8 << 20);
    });

    it("has the worker answer at an address of its own", async () => {
      const greeting = leadingTo((socket) => socket.resume().end("hello\n"));
      const served = await network.serve([80, 65535], (port) => (port === 80 ? greeting() : summing()));
      const script = "nc far 80 </dev/null; nc far 65535 </bin/busybox; md5sum </bin/busybox";
      const [hello, sum, expected] = (await rig.ok(script, member({ hosts: { far: served.address } }))).stdout.split(
        "\n",
      );
      expect([hello, sum]).toEqual(["hello", expected]);
      expect(await text(await network.connect(served.address, 80))).toBe("hello\n");

      const open = await network.connect(served.address, 65535);
      const cut = new Promise((resolve) => open.resume().once("end", resolve).once("error", resolve));
      await served.close();
      await cut;
      open.destroy();
    });

    it("gives a new name to members that run, and to later ones until its address is released", async () => {
      const script = "echo 127.0.0.9 mine >>/etc/hosts; echo up; until grep -q late /etc/hosts; do sleep 0.02; done";
      const running = await rig.start(`${script}; nc late 80 </dev/null >&2; grep mine /etc/hosts >&2`, member());
      const spare = network.reserve();
      await network.addHost("spare", spare.address);
      await network.addHost("late", address);
      expect(await running.ended).toMatchObject({ exitCode: 0, stderr: "db.example\n127.0.0.9 mine\n" });
      spare.release();
      const { stdout } = await rig.ok("grep -E 'late|spare' /etc/hosts", member());
      expect(stdout).toBe(`${address}\tlate\n`);
    });

    it("passes a signal to a service, and takes another at its address once it has ended", async () => {
      const place = member({ address: network.reserve().address });
      const script = `trap 'exit 7' USR1; nc -ll -p 80 -e echo $WORD & ${listening(80)}; echo up; wait`;
      for (const word of ["first", "second"]) {
        const { process, ended } = await rig.start(script, { ...place, env: ["PATH=/bin", `WORD=${word}`] });
        expect(await text(await network.connect(place.network.address, 80))).toBe(`${word}\n`);
        await expect(rig.run("true", place)).rejects.toThrow("is in use");
        await expect(process.signal("SIGNOTHING")).rejects.toThrow(InputError);
        await process.signal("SIGUSR1");
        expect((await ended).exitCode).toBe(7);
        await process.signal("SIGTERM");
      }
    });

    it("refuses names, addresses and ports that cannot be", async () => {
      const mounts = [
        { kind: "file", target: "/etc/hosts", readOnly: true, snapshot: await rig.add([], [fileMember("file", "")]) },
      ] as const;
      const refused = [
        rig.run("true", member({ hosts: { "a\n1.2.3.4 b": address } })),
        rig.run("true", member({ hosts: { db: "elsewhere" } })),
        rig.run("true", member({ hostname: "x".repeat(65) })),
        rig.run("true", member({ address: "127.0.0.1" })),
        rig.run("true", { ...member(), noNetwork: true }),
        rig.run("true", { ...member({ hosts: { db: address } }), mounts }),
        network.addHost("", address),
        network.connect("127.0.0.1", 80),
        network.connect(address, 65536),
        network.serve([80, 80], summing),
      ];
      await Promise.all(refused.map((attempt) => expect(attempt).rejects.toThrow(InputError)));
    });

    it("is one of more than Docker has address pools for", async () => {
      const many = await Promise.all(Array.from({ length: 36 }, () => rig.runtime.newNetwork()));
      expect((await rig.ok("echo ran", { network: { network: many.at(-1), hosts: {} } })).stdout).toBe("ran\n");
      await Promise.all(many.map((one) => one.close()));
    });

    it("ends its members and connections when it is closed", async () => {
      const open = await network.connect(address, 81);
      await network.close();
      await expect(service.ended).rejects.toThrow("the network is closed");
      expect(open.destroyed).toBe(true);
      await expect(rig.run("true", member())).rejects.toThrow("the network is closed");
      await expect(network.connect(address, 80)).rejects.toThrow("the network is closed");
    });
  });
}
