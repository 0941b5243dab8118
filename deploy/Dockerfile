# From the repository's root: docker build -f deploy/Dockerfile -t tailrace .
FROM node:24-bookworm-slim AS build
WORKDIR /opt/tailrace
COPY . .
RUN npm ci --no-audit --no-fund && npm prune --omit=dev --ignore-scripts

FROM node:24-bookworm-slim
# As process 1, Node would ignore a SIGTERM that comes before the job has started. Debian keeps no old versions to pin.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends tini \
    && rm -rf /var/lib/apt/lists/* \
    && ln -s /opt/tailrace/bin/tailrace.js /usr/local/bin/tailrace \
    && install -d -o node -g node /job
COPY --from=build /opt/tailrace /opt/tailrace
ENV HOME=/home/node
# The image's user "node". Kubernetes can check runAsNonRoot only against a number.
USER 1000:1000
WORKDIR /job
EXPOSE 8080
ENTRYPOINT ["tini", "--", "node", "/opt/tailrace/bin/tailrace.js"]
CMD ["--help"]
