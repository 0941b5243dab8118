import java.util.List;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.table.gateway.SqlGateway;
import org.apache.flink.table.gateway.service.context.DefaultContext;
import org.apache.flink.table.gateway.service.session.SessionManager;

/** A Flink cluster and, on the port given, a SQL Gateway that submits to it. It ends when its input closes. */
public class FlinkGateway {
  private static final String LOOPBACK = "127.0.0.1";

  public static void main(String[] arguments) throws Exception {
    Configuration own = new Configuration();
    for (String key : List.of("rest.address", "rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host")) {
      own.setString(key, LOOPBACK);
    }
    own.setString("rest.bind-port", "0");
    own.setString("heartbeat.timeout", "10 min");
    own.setString("pekko.ask.timeout", "5 min");
    MiniCluster cluster =
        new MiniCluster(new MiniClusterConfiguration.Builder().setConfiguration(own).setNumSlotsPerTaskManager(8).build());
    cluster.start();

    Configuration client = new Configuration();
    client.setString("execution.target", "remote");
    client.setString("rest.address", LOOPBACK);
    client.setString("rest.port", String.valueOf(cluster.getRestAddress().get().getPort()));
    client.setString("sql-gateway.endpoint.rest.address", LOOPBACK);
    client.setString("sql-gateway.endpoint.rest.bind-address", LOOPBACK);
    client.setString("sql-gateway.endpoint.rest.port", arguments[0]);
    new SqlGateway(client, SessionManager.create(new DefaultContext(client, List.of()))).start();

    System.out.println("ready");
    System.in.readAllBytes();
    Runtime.getRuntime().halt(0);
  }
}
