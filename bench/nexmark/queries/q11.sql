-- Each bidder's sessions, which end after 10 seconds without a bid.
SELECT
  bidder, COUNT(*) AS bid_count,
  SESSION_START(ts, INTERVAL '10' SECOND) AS opens, SESSION_END(ts, INTERVAL '10' SECOND) AS closes
FROM bids GROUP BY bidder, SESSION(ts, INTERVAL '10' SECOND)
