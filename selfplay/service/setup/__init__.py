"""Before a run starts: its preset, its settings and its folder."""
