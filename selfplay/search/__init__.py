"""Choosing moves by looking ahead."""
