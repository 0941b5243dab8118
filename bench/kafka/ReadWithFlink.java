import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.table.api.TableResult;

/** Takes the parallelism, a checkpoint folder and statements. Prints the last one's net runtime in milliseconds. */
public class ReadWithFlink {
  public static void main(String[] args) throws Exception {
    Configuration settings = new Configuration();
    for (String key : "rest.address rest.bind-address jobmanager.bind-host taskmanager.host taskmanager.bind-host".split(" ")) {
      settings.setString(key, "127.0.0.1");
    }
    settings.setString("rest.bind-port", "0");
    settings.setString("pipeline.object-reuse", "true");
    settings.setString("restart-strategy.type", "none");
    settings.setString("execution.checkpointing.interval", "1 s");
    settings.setString("parallelism.default", args[0]);
    settings.setString("execution.checkpointing.dir", "file://" + args[1]);
    TableEnvironment tables = TableEnvironment.create(settings);
    TableResult result = null;
    for (int i = 2; i < args.length; i++) result = tables.executeSql(args[i]);
    System.out.println(result.getJobClient().get().getJobExecutionResult().get().getNetRuntime());
    System.exit(0);
  }
}
