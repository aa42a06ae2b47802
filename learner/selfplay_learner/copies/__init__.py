"""Learning on many cores: actors learn on local copies, and the learner merges their changes."""
