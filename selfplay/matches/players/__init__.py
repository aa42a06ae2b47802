"""Players as users name them, such as `heuristic:depth=4` or a weights file."""
