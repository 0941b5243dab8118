-- Each bidder's latest bid on each auction.
WITH ranked AS (SELECT *, ROW_NUMBER() OVER (PARTITION BY bidder, auction ORDER BY ts DESC) AS place FROM bids)
SELECT auction, bidder, price, channel, url, ts, extra FROM ranked WHERE place <= 1
