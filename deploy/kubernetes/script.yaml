# The job, which single.yaml or group.yaml runs, and the addresses that it reads from the environment.
apiVersion: v1
kind: ConfigMap
metadata:
  name: orders-script
data:
  orders.sql: |
    CREATE TABLE incoming (id BIGINT, shop STRING, amount DECIMAL(10, 2)) WITH (
      'connector' = 'kafka',
      'topic' = 'orders',
      'properties.bootstrap.servers' = '${KAFKA_BROKERS}',
      'properties.group.id' = 'orders-lag',
      'scan.startup.mode' = 'earliest-offset',
      'format' = 'json'
    );

    CREATE TABLE orders (id BIGINT, shop STRING, amount DECIMAL(10, 2)) WITH (
      'connector' = 'starrocks',
      'jdbc-url' = '${STARROCKS_JDBC_URL}',
      'load-url' = '${STARROCKS_LOAD_URL}',
      'database-name' = 'shop',
      'table-name' = 'orders',
      'username' = '${STARROCKS_USER}',
      'password' = '${STARROCKS_PASSWORD}',
      'sink.semantic' = 'exactly-once'
    );

    INSERT INTO orders SELECT id, shop, amount FROM incoming;
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: orders-settings
data:
  AWS_REGION: us-east-1
  KAFKA_BROKERS: kafka.kafka.svc:9092
  STARROCKS_JDBC_URL: jdbc:mysql://starrocks-fe.starrocks.svc:9030
  STARROCKS_LOAD_URL: starrocks-fe.starrocks.svc:8030
  STARROCKS_USER: loader
