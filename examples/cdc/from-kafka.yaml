source:
  type: kafka
  properties.bootstrap.servers: 127.0.0.1:9092
  topic: shop-changes
  value.format: debezium-json

sink:
  type: starrocks
  jdbc-url: jdbc:mysql://127.0.0.1:9030
  load-url: 127.0.0.1:8030
  username: root
  password: ""
  sink.semantic: exactly-once
  table.create.properties.replication_num: 1

pipeline:
  name: shop-from-kafka
