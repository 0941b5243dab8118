-- The first copy of each event, so nearly every row is a new key.
CREATE TABLE sink (
  event_id BIGINT,
  user_id BIGINT,
  event_type STRING,
  product_id INT,
  amount DECIMAL(10, 2),
  country STRING,
  device STRING,
  url STRING,
  event_time TIMESTAMP(3)
) WITH (${SINK});

INSERT INTO sink
SELECT event_id, user_id, event_type, product_id, amount, country, device, url, event_time
FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY event_id ORDER BY arrived ASC) AS rn FROM events)
WHERE rn = 1;
