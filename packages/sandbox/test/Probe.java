import java.sql.*;

/** Asks what the official Flink connector asks over JDBC, and prints the answers. */
public class Probe {
  public static void main(String[] args) throws SQLException {
    try (Connection connection = DriverManager.getConnection(args[0], "ann", "pw")) {
      print(connection.prepareStatement("select current_version() as ver;"));
      PreparedStatement columns = connection.prepareStatement(
          "select `COLUMN_NAME`, `COLUMN_KEY`, `DATA_TYPE`, `COLUMN_SIZE`, `DECIMAL_DIGITS`"
              + " from `information_schema`.`COLUMNS` where `TABLE_SCHEMA`=? and `TABLE_NAME`=?;");
      columns.setString(1, "db");
      columns.setString(2, "log");
      print(columns);
      print(connection.prepareStatement("SELECT `SCHEMA_NAME` FROM `INFORMATION_SCHEMA`.`SCHEMATA` WHERE SCHEMA_NAME = 'db';"));
      print(connection.prepareStatement("select count(*) as data_count from `db`.`log`"));
    }
  }

  static void print(PreparedStatement statement) throws SQLException {
    ResultSet rows = statement.executeQuery();
    while (rows.next()) {
      StringBuilder line = new StringBuilder();
      for (int column = 1; column <= rows.getMetaData().getColumnCount(); column++) {
        line.append(column > 1 ? "|" : "").append(rows.getObject(column));
      }
      System.out.println(line);
    }
  }
}
