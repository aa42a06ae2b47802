"""The roles that feed and measure the learner."""
