"""What games are built with and run by. No module here is a game."""
