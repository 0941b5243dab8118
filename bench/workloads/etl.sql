-- A filter that passes half the rows, then string, decimal and date functions.
CREATE TABLE sink (
  event_id BIGINT,
  user_id BIGINT,
  event_type STRING,
  segment STRING,
  page STRING,
  traffic_source STRING,
  gross DECIMAL(12, 2),
  size_band STRING,
  dt STRING,
  hr BIGINT,
  event_time TIMESTAMP(3)
) WITH (${SINK});

INSERT INTO sink
SELECT
  event_id,
  user_id,
  UPPER(event_type),
  CONCAT(LOWER(country), '-', SUBSTRING(device, 1, 3)),
  SPLIT_INDEX(url, '?', 0),
  REGEXP_EXTRACT(url, 'src=([a-z]+)', 1),
  CAST(COALESCE(amount, 0) * 1.19 AS DECIMAL(12, 2)),
  CASE WHEN amount >= 200 THEN 'large' WHEN amount > 0 THEN 'small' ELSE 'none' END,
  DATE_FORMAT(event_time, 'yyyy-MM-dd'),
  HOUR(event_time),
  event_time
FROM events
WHERE event_type <> 'view' AND product_id IS NOT NULL;
