"""Where the roles run: as Ray actors with Redis, or in turn in one process."""
