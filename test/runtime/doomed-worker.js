import { json } from "node:stream/consumers";
import { DEFAULT_TEAM } from "#pipeline";
import { openRuntime } from "#runtime";
import { Snapshots } from "#snapshot";
import { FolderStore } from "#store";

// Runs one step with every kind of mount, in a private network if it `joins`, says so on stdout, and waits to be killed.
const { kind, dataDir, store, root, word, joins } = await json(process.stdin);
const runtime = await openRuntime(kind, { dataDir, slots: 1, limits: { pids: 64 }, warn: console.error });
const connect = () => Promise.reject(new Error("nobody calls"));
const network = joins && (await runtime.newNetwork());
const served = await network?.serve([80], connect);
await runtime.run(
  {
    snapshots: new Snapshots(DEFAULT_TEAM, new FolderStore(store).forTeam(DEFAULT_TEAM)),
    platform: runtime.platforms[0],
    root,
    mounts: [
      { kind: "directory", target: "/folder", snapshot: root, readOnly: false },
      { kind: "temp", target: "/temp" },
      { kind: "secret", target: "/secret", plaintext: Buffer.from(word), uid: 0, gid: 0, mode: 0o400 },
      { kind: "socket", target: "/socket", uid: 0, gid: 0, connect },
    ],
    network: network && { network, hosts: { worker: served.address } },
    loopback: [{ port: 80, connect }],
    process: {
      args: ["/bin/sh", "-c", `echo up; sleep 600; : ${word}`],
      env: ["PATH=/bin"],
      cwd: "/",
      uid: 0,
      gid: 0,
      groups: [],
      init: true,
    },
    stdout: (chunk) => void process.stdout.write(chunk),
    stderr: (chunk) => void process.stderr.write(chunk),
    keep: () => true,
  },
  new AbortController().signal,
);
