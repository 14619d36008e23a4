#!/bin/sh
# The health check of a gateway or a worker that listens on the given port. It prints why one is not ready.
exec node --input-type=module --eval '
  const answer = await fetch(`http://127.0.0.1:${process.argv[1]}/readyz`);
  console.log(await answer.text());
  process.exit(answer.ok ? 0 : 1);
' "$1"
