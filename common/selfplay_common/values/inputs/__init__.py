"""What a value function reads: a game's features, its planes, or the patterns on n-tuples."""
