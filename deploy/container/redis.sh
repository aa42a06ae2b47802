#!/bin/sh
# Valkey, with its password on standard input and not on its command line.
# It saves nothing: all that it holds can be rebuilt from the run folder.
# With the largest weights, 400 MB, its limit has room for three slots and their replacements, for
# one new best, and for 1 GB of games and weight changes. It takes only the memory that it needs.
set -eu
: "${SELFPLAY_REDIS_PASSWORD:?must be set}"
exec valkey-server - <<END
requirepass "$SELFPLAY_REDIS_PASSWORD"
save ""
maxmemory 4gb
maxmemory-policy noeviction
END
