"""Players as users name them, and matches between them."""
