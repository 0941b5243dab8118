-- For MySQL: the tables that the other files here read.
CREATE DATABASE shop;
CREATE TABLE shop.customers (id INT PRIMARY KEY, name VARCHAR(40) NOT NULL, city VARCHAR(40));
CREATE TABLE shop.orders_0 (id BIGINT PRIMARY KEY, customer INT NOT NULL, total DECIMAL(10, 2) NOT NULL);
CREATE TABLE shop.orders_1 LIKE shop.orders_0;
INSERT INTO shop.customers VALUES (1, 'Ada', 'London'), (2, 'Grace', 'New York'), (3, 'Alan', 'London');
INSERT INTO shop.orders_0 VALUES (1, 2, 19.90);
INSERT INTO shop.orders_1 VALUES (1, 1, 5.00), (2, 3, 120.50);

CREATE USER reader IDENTIFIED BY 's3cret-pass';
GRANT SELECT, REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO reader;
