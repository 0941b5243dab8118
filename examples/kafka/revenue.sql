-- Each shop's revenue by minute, from Kafka into StarRocks, exactly once.
-- Run: KAFKA_BROKERS=localhost:9092 npx tailrace run examples/kafka/revenue.sql --sandbox
CREATE TABLE orders (
  id BIGINT,
  shop STRING,
  amount DECIMAL(10, 2),
  placed TIMESTAMP(3),
  WATERMARK FOR placed AS placed - INTERVAL '5' SECOND
) WITH (
  'connector' = 'kafka',
  'topic' = 'orders',
  'properties.bootstrap.servers' = '${KAFKA_BROKERS}',
  'properties.group.id' = 'revenue',
  'scan.startup.mode' = 'earliest-offset',
  'format' = 'json'
);

CREATE TABLE revenue (
  minute_start TIMESTAMP(3),
  shop STRING,
  orders BIGINT,
  amount DECIMAL(18, 2)
) WITH (
  'connector' = 'starrocks',
  'jdbc-url' = 'jdbc:mysql://127.0.0.1:9030',
  'load-url' = '127.0.0.1:8030',
  'database-name' = 'shop',
  'table-name' = 'revenue',
  'username' = 'root',
  'password' = '',
  'sink.semantic' = 'exactly-once'
);

INSERT INTO revenue
SELECT window_start, shop, COUNT(*), CAST(SUM(amount) AS DECIMAL(18, 2))
FROM TABLE(TUMBLE(TABLE orders, DESCRIPTOR(placed), INTERVAL '1' MINUTE))
GROUP BY window_start, window_end, shop;
