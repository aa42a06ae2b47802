"""Compiling a user's game, so that a mistake in it gives one line that names the place."""
