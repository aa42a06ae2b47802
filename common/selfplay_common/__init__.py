"""What every role shares: games, value functions, search, episodes and their transport."""
