"""Scores with their intervals, Elo ratings, and the sequential test."""
