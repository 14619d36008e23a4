import S3rver from "@20minutes/s3rver";

const [directory, name] = process.argv.slice(2);
const options = { address: "127.0.0.1", port: 0, silent: true, vhostBuckets: false };
const { port } = await new S3rver({ ...options, directory, configureBuckets: [{ name }] }).run();
process.on("disconnect", () => process.exit());
process.send(port);
