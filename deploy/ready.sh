#!/bin/sh
# The health check of a gateway or a worker that listens on the given port. It prints why one is not ready.
# It runs every few seconds, and `fetch` takes several times as long to load as Node does to start.
exec node --eval '
  require("node:http").get(`http://127.0.0.1:${process.argv[1]}/readyz`, { agent: false }, (answer) => {
    process.exitCode = answer.statusCode === 200 ? 0 : 1;
    answer.pipe(process.stdout);
  });
' "$1"
