-- The bids in category 10, each with its auction.
SELECT
  b.auction, b.bidder, b.price, b.channel, b.url, b.ts AS bid_ts, b.extra AS bid_extra,
  a.item, a.description, a.initial_bid, a.reserve, a.ts AS auction_ts, a.expires, a.seller, a.category,
  a.extra AS auction_extra
FROM bids b JOIN auctions a ON a.id = b.auction
WHERE a.category = 10
