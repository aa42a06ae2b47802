"""The central learner: the update rule, the loop around it, and checkpoints."""
