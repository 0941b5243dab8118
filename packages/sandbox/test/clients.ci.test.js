// Clients that we didn't write, on the query port.
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import * as connectorJ from "../../../test/services/connector-j.js";
import * as mariadb from "../../../test/services/mariadb.js";
import { missing } from "../../../test/services/support.js";
import { running, SCHEMA } from "./support.js";

const run = promisify(execFile);
const WITH_USER = `${SCHEMA}; CREATE USER ann IDENTIFIED BY 'pw'; GRANT SELECT, INSERT ON db.log TO ann`;

test.skipIf(missing("mariadb", mariadb))("the mariadb client writes, reads and sees errors", async () => {
  const { sandbox } = await running({}, WITH_USER);
  const login = [
    "--no-defaults",
    "-h127.0.0.1",
    `-P${sandbox.queryPort}`,
    "-uann",
    "-ppw",
    "--default-character-set=utf8mb4",
  ];
  const client = (sql) => run("mariadb", [...login, "-e", sql]);
  const { stdout } = await client(
    "USE db; INSERT INTO log VALUES (1, '雪🚲'), (2, NULL); SELECT * FROM log ORDER BY id; SHOW TABLES",
  );
  expect(stdout).toBe("id\tnote\n1\t雪🚲\n2\tNULL\nTables_in_db\nlog\n");
  await expect(client("SELECT * FROM db.scores")).rejects.toThrow("ERROR 5203 (42000)");
});

test.skipIf(missing("connector-j", connectorJ)).each(["2.5.22", "3.5.8"])(
  "Connector/J reads the catalog of %s",
  async (version) => {
    const { sandbox } = await running({ version, frontends: 2 }, WITH_USER);
    const probe = fileURLToPath(new URL("Probe.java", import.meta.url));
    const { stdout } = await run("java", ["-XX:TieredStopAtLevel=1", "-cp", connectorJ.jar, probe, sandbox.jdbcUrl]);
    expect(stdout).toBe(`${version}-sandbox\nid|DUP|int|10|0\nnote||varchar|65533|null\ndb\n0\n`);
  },
);
