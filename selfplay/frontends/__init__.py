"""Ways for other programs, and for people, to play against an agent."""
