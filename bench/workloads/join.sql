-- A fifth of the events, all kept in state, joined to their products.
CREATE TABLE products (
  product_id INT,
  name STRING,
  category STRING,
  brand STRING,
  list_price DECIMAL(10, 2),
  PRIMARY KEY (product_id) NOT ENFORCED
) WITH ('connector' = 'filesystem', 'path' = '${DATA}/products', 'format' = 'json');

CREATE TABLE sink (
  event_id BIGINT,
  user_id BIGINT,
  amount DECIMAL(10, 2),
  event_time TIMESTAMP(3),
  name STRING,
  category STRING,
  brand STRING
) WITH (${SINK});

INSERT INTO sink
SELECT e.event_id, e.user_id, e.amount, e.event_time, p.name, p.category, p.brand
FROM events AS e
JOIN products AS p ON e.product_id = p.product_id
WHERE e.event_type IN ('cart', 'order');
