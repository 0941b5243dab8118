-- Every bid, with a value that is looked up in a file.
SELECT b.auction, b.bidder, b.price, b.ts, s.label
FROM arriving_bids b JOIN side_input FOR SYSTEM_TIME AS OF b.arrived AS s ON s.id = MOD(b.auction, 10000)
