#!/bin/sh
# Valkey, with its password on standard input and not on its command line.
# It saves nothing: all that it holds can be rebuilt from the run folder.
set -eu
: "${SELFPLAY_REDIS_PASSWORD:?must be set}"
exec valkey-server - <<END
requirepass "$SELFPLAY_REDIS_PASSWORD"
save ""
maxmemory 768mb
maxmemory-policy noeviction
END
