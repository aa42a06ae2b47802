"""Many games at once, as NumPy arrays for a model of the user's own."""
