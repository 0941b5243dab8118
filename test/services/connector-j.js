// MySQL's JDBC driver, from Maven Central. It needs Java 17 and Maven.
import { mavenJar } from "./maven-jar.js";

export const { jar, installed, install } = mavenJar("connector-j", "com.mysql:mysql-connector-j:8.0.33");
