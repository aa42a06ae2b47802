"""How roles talk: through Redis, or within one process."""
