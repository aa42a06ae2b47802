"""Teach programs to play board games by temporal-difference learning."""
