"""An agent as an engine for other programs: UCI and GTP, and the searcher behind both."""
