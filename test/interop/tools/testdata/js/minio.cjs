const assert = require("node:assert/strict");
const { randomBytes } = require("node:crypto");
const { Readable } = require("node:stream");
const { buffer } = require("node:stream/consumers");
const { Client } = require("minio");

const { env } = process;
const bucket = process.argv[2];
const endpoint = new URL(env.AWS_ENDPOINT_URL);
const client = new Client({
  endPoint: endpoint.hostname, port: Number(endpoint.port), useSSL: false, partSize: 5 << 20,
  accessKey: env.AWS_ACCESS_KEY_ID, secretKey: env.AWS_SECRET_ACCESS_KEY, sessionToken: env.AWS_SESSION_TOKEN,
});

(async () => {
  assert.ok(await client.bucketExists(bucket));
  // Before it uploads a stream in parts, it looks for an upload to resume.
  const large = randomBytes(6 << 20);
  await client.putObject(bucket, "team/in/large", Readable.from([large]));
  assert.ok(large.equals(await buffer(await client.getObject(bucket, "team/in/large"))));
  await assert.rejects(client.getObject(bucket, "out/secret"), { code: "AccessDenied" });
})();
