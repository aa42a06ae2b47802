"""How roles talk: through Redis, through shared memory, or within one process."""
