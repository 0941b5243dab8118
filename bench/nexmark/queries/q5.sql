-- Every 2 seconds, the auctions with the most bids in the last 10.
WITH counted AS (
  SELECT auction, COUNT(*) AS bid_count, window_start AS opens, window_end AS closes
  FROM TABLE(HOP(TABLE bids, DESCRIPTOR(ts), INTERVAL '2' SECOND, INTERVAL '10' SECOND))
  GROUP BY auction, window_start, window_end
), busiest AS (
  SELECT MAX(bid_count) AS most, opens, closes FROM counted GROUP BY opens, closes
)
SELECT c.auction, c.bid_count
FROM counted c JOIN busiest b ON c.opens = b.opens AND c.closes = b.closes AND c.bid_count >= b.most
