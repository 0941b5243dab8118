-- People who opened an auction in the same 10 seconds in which they joined.
WITH joined AS (
  SELECT id, name, window_start AS opens, window_end AS closes
  FROM TABLE(TUMBLE(TABLE people, DESCRIPTOR(ts), INTERVAL '10' SECOND))
  GROUP BY id, name, window_start, window_end
), selling AS (
  SELECT seller, window_start AS opens, window_end AS closes
  FROM TABLE(TUMBLE(TABLE auctions, DESCRIPTOR(ts), INTERVAL '10' SECOND))
  GROUP BY seller, window_start, window_end
)
SELECT j.id, j.name, j.opens
FROM joined j JOIN selling s ON s.seller = j.id AND s.opens = j.opens AND s.closes = j.closes
