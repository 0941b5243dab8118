// The official StarRocks connector for Flink, from Maven Central. It needs Java 17 and Maven.
import { mavenJar } from "./maven-jar.js";

export const { jar, installed, install } = mavenJar(
  "starrocks-connector",
  "com.starrocks:flink-connector-starrocks:1.2.10_flink-1.19",
);
