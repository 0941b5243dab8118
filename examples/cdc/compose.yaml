# StarRocks, MySQL and Kafka on this machine's loopback, for the examples in this folder.
# This file has never been run: the project's tests have no Docker.
services:
  starrocks:
    image: starrocks/allin1-ubuntu:3.5-latest
    ports:
      - 127.0.0.1:9030:9030
      - 127.0.0.1:8030:8030
      - 127.0.0.1:8040:8040
    healthcheck:
      test: mysql -h 127.0.0.1 -P 9030 -u root -e 'SHOW BACKENDS\G' | grep -q 'Alive:.*true'
      interval: 5s
      retries: 60

  mysql:
    image: mysql:8.4
    command: --gtid-mode=ON --enforce-gtid-consistency=ON
    environment:
      MYSQL_ROOT_PASSWORD: root
    ports:
      - 127.0.0.1:3306:3306
    volumes:
      - ./shop.sql:/docker-entrypoint-initdb.d/shop.sql:ro
    healthcheck:
      test: mysqladmin ping -h 127.0.0.1 -u root -proot
      interval: 5s
      retries: 60

  kafka:
    image: apache/kafka:4.1.0
    ports:
      - 127.0.0.1:9092:9092
