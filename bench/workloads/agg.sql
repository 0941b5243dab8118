-- Running totals for each of a million users.
CREATE TABLE sink (
  user_id BIGINT,
  events BIGINT,
  orders BIGINT,
  total_amount DECIMAL(38, 2),
  last_seen TIMESTAMP(3)
) WITH (${SINK});

INSERT INTO sink
SELECT user_id, COUNT(*), COUNT(*) FILTER (WHERE event_type = 'order'), SUM(amount), MAX(event_time)
FROM events
GROUP BY user_id;
