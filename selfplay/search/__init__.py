"""Choosing moves by looking ahead, and the loop that plays whole games."""
