"""The update rules. Each is written once, for every game and value function."""
