"""Game records: reading other programs' files, and our own Parquet."""
