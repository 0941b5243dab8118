-- Each auction's ten highest bids.
WITH ranked AS (SELECT *, ROW_NUMBER() OVER (PARTITION BY auction ORDER BY price DESC) AS place FROM bids)
SELECT * FROM ranked WHERE place <= 10
