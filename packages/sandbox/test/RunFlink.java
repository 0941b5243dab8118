import org.apache.flink.table.api.*;

/** Runs each argument as a Flink SQL statement, and waits for it. */
public class RunFlink {
  public static void main(String[] statements) throws Exception {
    TableEnvironment flink = TableEnvironment.create(EnvironmentSettings.inStreamingMode());
    flink.getConfig().set("parallelism.default", "1");
    flink.getConfig().set("execution.checkpointing.interval", "500 ms");
    flink.getConfig().set("restart-strategy.type", "none");
    for (String statement : statements) flink.executeSql(statement).await();
    System.exit(0);
  }
}
