import java.io.*;
import java.util.*;
import java.util.concurrent.*;
import java.util.regex.*;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.minicluster.*;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.*;
import org.apache.flink.table.api.*;
import org.apache.flink.table.api.internal.TableResultInternal;
import org.apache.flink.table.data.RowData;
import org.apache.flink.util.CloseableIterator;

/** Answers SQL on a Flink mini-cluster bound to loopback: one JSON request a line in, one JSON answer a line out. */
public class Oracle {
  static final ObjectMapper JSON = new ObjectMapper();
  static final String LOOPBACK = "127.0.0.1";
  static final Pattern SET = Pattern.compile("(?is)SET\\s+'([^']*)'\\s*=\\s*'((?:[^']|'')*)'");
  static int restPort;

  public static void main(String[] args) throws Exception {
    PrintStream answers = System.out;
    System.setOut(System.err);
    Configuration conf = new Configuration();
    for (String key : List.of("rest.address", "rest.bind-address", "jobmanager.rpc.address",
        "jobmanager.bind-host", "taskmanager.host", "taskmanager.bind-host")) conf.setString(key, LOOPBACK);
    conf.setString("rest.bind-port", "0");
    conf.setString("taskmanager.memory.network.min", "128m");
    conf.setString("taskmanager.memory.network.max", "128m");
    MiniCluster cluster = new MiniCluster(new MiniClusterConfiguration.Builder()
        .setConfiguration(conf).setCommonBindAddress(LOOPBACK).setNumSlotsPerTaskManager(4).build());
    cluster.start();
    restPort = cluster.getRestAddress().get().getPort();

    ExecutorService pool = Executors.newCachedThreadPool();
    BufferedReader requests = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = requests.readLine()) != null; ) {
      JsonNode request = JSON.readTree(line);
      Object answer;
      try {
        answer = pool.submit(() -> answer(request)).get(180, TimeUnit.SECONDS);
      } catch (ExecutionException e) {
        answer = failure(e);
      } catch (TimeoutException e) {
        answer = Map.of("timedOut", true);
      }
      answers.println(JSON.writeValueAsString(answer));
    }
    System.exit(0);
  }

  static Object answer(JsonNode request) throws Exception {
    TableEnvironment env = environment(request.path("options"), request.path("setup"));
    for (JsonNode statement : request.path("setup")) {
      Matcher set = SET.matcher(statement.asText());
      if (set.matches()) env.getConfig().set(set.group(1), set.group(2).replace("''", "'"));
      else env.executeSql(statement.asText()).await();
    }
    if (request.has("query")) return run(env, request.get("query").asText());
    List<Object> types = new ArrayList<>();
    for (JsonNode query : request.get("describe")) {
      try {
        types.add(Map.of("type", env.sqlQuery(query.asText()).getResolvedSchema().getColumnDataTypes().get(0).toString()));
      } catch (Exception | AssertionError e) {
        types.add(failure(e));
      }
    }
    return types;
  }

  static TableEnvironment environment(JsonNode options, JsonNode setup) {
    Configuration conf = new Configuration();
    conf.setString("execution.target", "remote");
    conf.setString("execution.attached", "true");
    conf.setString("rest.address", LOOPBACK);
    conf.setString("rest.port", String.valueOf(restPort));
    conf.setString("parallelism.default", "1");
    conf.setString("restart-strategy.type", "none");
    conf.setString("table.local-time-zone", "UTC");
    options.fields().forEachRemaining(option -> conf.setString(option.getKey(), option.getValue().asText()));
    // The SQL client lets a script set the mode, but an environment takes it only when it is made.
    for (JsonNode statement : setup) {
      Matcher set = SET.matcher(statement.asText());
      if (set.matches() && set.group(1).equals("execution.runtime-mode")) conf.setString(set.group(1), set.group(2));
    }
    return TableEnvironment.create(EnvironmentSettings.newInstance().withConfiguration(conf).build());
  }

  static Object run(TableEnvironment env, String query) throws Exception {
    TableResultInternal result = (TableResultInternal) env.executeSql(query);
    List<Object> changes = new ArrayList<>();
    try (CloseableIterator<RowData> rows = result.collectInternal()) {
      while (rows.hasNext()) {
        RowData row = rows.next();
        String[] cells = result.getRowDataToStringConverter().convert(row); // what the SQL client prints
        for (int i = 0; i < cells.length; i++) if (row.isNullAt(i)) cells[i] = null;
        changes.add(Map.of("kind", row.getRowKind().shortString(), "row", cells));
      }
    }
    return Map.of("columns", result.getResolvedSchema().getColumnNames(), "changes", changes);
  }

  static Object failure(Throwable error) {
    while (error.getCause() != null) error = error.getCause();
    String why = error.toString().replaceAll("\\s+", " ");
    return Map.of("error", why.substring(0, Math.min(300, why.length())));
  }
}
