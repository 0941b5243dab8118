-- Keeps a count of customers for each city, through inserts, updates and deletes.
CREATE TABLE customers (id INT, city STRING, PRIMARY KEY (id) NOT ENFORCED) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '127.0.0.1',
  'port' = '3306',
  'username' = 'reader',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'shop',
  'table-name' = 'customers'
);

CREATE TABLE cities (city STRING, customers BIGINT) WITH ('connector' = 'print');

INSERT INTO cities SELECT city, COUNT(*) FROM customers GROUP BY city;
