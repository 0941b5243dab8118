-- The mean winning price in each category.
WITH winning AS (
  SELECT a.category, MAX(b.price) AS price
  FROM auctions a JOIN bids b ON b.auction = a.id AND b.ts BETWEEN a.ts AND a.expires
  GROUP BY a.id, a.category
)
SELECT category, AVG(price) AS mean_price FROM winning GROUP BY category
