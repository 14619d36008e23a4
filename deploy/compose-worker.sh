#!/bin/sh
# Starts one of docker-compose.yml's workers, or with arguments another command as such a worker.
set -eu

if [ "$(id -u)" = 0 ]; then
  # The gateway's user, since they share the store, in whichever group may use the Engine.
  exec setpriv --reuid 1000 --regid 1000 --groups "$(stat -c %g /var/run/docker.sock)" env HOME=/tmp sh "$0" "$@"
fi
[ $# = 0 ] || exec windrow "$@"

# Replicas are alike, so each takes the first data folder that no other holds. A new container thus inherits the cache
# of the one that it replaces, with its images on the Engine. The lock lasts as long as the process.
number=1
while exec 9> "$WINDROW_DATA_DIR/$number.lock" && ! flock --nonblock 9; do
  number=$((number + 1))
done
export WINDROW_WORKER_NAME="worker-$number" WINDROW_DATA_DIR="$WINDROW_DATA_DIR/$number"
exec windrow worker
