-- Each bidder's bids in every 10 seconds of processing time.
SELECT bidder, COUNT(*) AS bid_count, window_start AS opens, window_end AS closes
FROM TABLE(TUMBLE(TABLE arriving_bids, DESCRIPTOR(arrived), INTERVAL '10' SECOND))
GROUP BY bidder, window_start, window_end
