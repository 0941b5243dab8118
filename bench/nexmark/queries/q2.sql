-- The bids on one auction in 123.
SELECT auction, price FROM bids WHERE MOD(auction, 123) = 0
