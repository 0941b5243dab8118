import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { inRepo, scratch, tailrace } from "../support/cli.js";
import { argumentsOf, containerOf, manifest } from "./support.js";

const dockerfile = readFileSync(inRepo("deploy/Dockerfile"), "utf8");
const [script, settings] = manifest("script");
const sql = script.data["orders.sql"];

test.each(["single", "group"])("the command of %s.yaml parses", async (name) => {
  // The script is looked for once every flag has been accepted, and before anything is opened.
  const { stderr } = await tailrace(argumentsOf(name, join(scratch(), "absent.sql"))).ended;
  expect(JSON.parse(stderr).message).toMatch(/^There is no file .*absent\.sql/);
});

test.each(["single", "group"])("%s.yaml fits the image and the script", (name) => {
  const pod = manifest(name)[0].spec.template.spec;
  const { args, ports, envFrom, volumeMounts } = containerOf(name);
  const mounted = pod.volumes.find(({ configMap }) => configMap?.name === script.metadata.name);
  expect(args[1]).toBe(`${volumeMounts.find((mount) => mount.name === mounted.name).mountPath}/orders.sql`);
  expect(args).toContain(`--http=0.0.0.0:${ports[0].containerPort}`);
  expect(envFrom[0].configMapRef.name).toBe(settings.metadata.name);
  expect(dockerfile).toContain(`\nUSER ${pod.securityContext.runAsUser}:`);
  expect(volumeMounts.map(({ mountPath }) => mountPath)).toContain(/^ENV HOME=(.*)/m.exec(dockerfile)[1]);
});

test("the autoscaler watches what the group reads", () => {
  const [{ spec }] = manifest("autoscaling");
  const { bootstrapServers, topic, consumerGroup } = spec.triggers[0].metadata;
  expect(spec.scaleTargetRef.name).toBe(manifest("group")[0].metadata.name);
  expect(containerOf("group").args).toContain(`--shards=${spec.maxReplicaCount}`);
  expect(bootstrapServers).toBe(settings.data.KAFKA_BROKERS);
  expect(sql).toContain(`'topic' = '${topic}'`);
  expect(sql).toContain(`'properties.group.id' = '${consumerGroup}'`);
});
