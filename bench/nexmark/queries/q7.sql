-- The highest bids of each 10 seconds.
WITH highest AS (
  SELECT MAX(price) AS price, window_end AS closes
  FROM TABLE(TUMBLE(TABLE bids, DESCRIPTOR(ts), INTERVAL '10' SECOND))
  GROUP BY window_start, window_end
)
SELECT b.auction, b.price, b.bidder, b.ts, b.extra
FROM bids b JOIN highest h ON h.price = b.price AND b.ts BETWEEN h.closes - INTERVAL '10' SECOND AND h.closes
