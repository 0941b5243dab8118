-- High bids, with the time of day and a user's function.
SELECT
  auction, bidder, price * 0.908 AS euros,
  CASE
    WHEN HOUR(ts) BETWEEN 8 AND 18 THEN 'day'
    WHEN HOUR(ts) <= 6 OR HOUR(ts) >= 20 THEN 'night'
    ELSE 'twilight'
  END AS time_of_day,
  ts, extra, count_char(extra, 'c') AS c_count
FROM bids WHERE price * 0.908 > 1000000 AND price * 0.908 < 50000000
