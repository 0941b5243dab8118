-- Distinct users by minute and country.
CREATE TABLE sink (
  window_start TIMESTAMP(3),
  window_end TIMESTAMP(3),
  country STRING,
  events BIGINT,
  users BIGINT,
  total_amount DECIMAL(38, 2)
) WITH (${SINK});

INSERT INTO sink
SELECT window_start, window_end, country, COUNT(*), COUNT(DISTINCT user_id), SUM(amount)
FROM TABLE(TUMBLE(TABLE events, DESCRIPTOR(event_time), INTERVAL '1' MINUTE))
GROUP BY window_start, window_end, country;
