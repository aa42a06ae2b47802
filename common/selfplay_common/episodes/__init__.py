"""Played games as arrays, as Arrow batches and as Parquet files, and their validation."""
