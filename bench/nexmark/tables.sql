CREATE TABLE events (
  kind INT,
  person ROW<id BIGINT, name STRING, email STRING, card STRING, city STRING, state STRING, extra STRING>,
  auction ROW<
    id BIGINT, item STRING, description STRING, initial_bid BIGINT, reserve BIGINT, expires TIMESTAMP(3),
    seller BIGINT, category BIGINT, extra STRING
  >,
  bid ROW<auction BIGINT, bidder BIGINT, price BIGINT, channel STRING, url STRING, extra STRING>,
  ts TIMESTAMP(3),
  WATERMARK FOR ts AS ts - INTERVAL '4' SECOND
) WITH ('connector' = 'filesystem', 'path' = 'file://${DATA}/events', 'format' = 'json');

CREATE VIEW people AS
SELECT person.id, person.name, person.email, person.card, person.city, person.state, ts, person.extra
FROM events WHERE kind = 0;

CREATE VIEW auctions AS
SELECT
  auction.id, auction.item, auction.description, auction.initial_bid, auction.reserve, ts, auction.expires,
  auction.seller, auction.category, auction.extra
FROM events WHERE kind = 1;

CREATE VIEW bids AS
SELECT bid.auction, bid.bidder, bid.price, bid.channel, bid.url, ts, bid.extra
FROM events WHERE kind = 2;

CREATE VIEW arriving_bids AS SELECT *, PROCTIME() AS arrived FROM bids;
