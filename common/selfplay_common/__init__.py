"""What the actors and the learner share: games, value functions, episodes and their transport."""

__version__ = "0.3.0"
