"""What the commands write up: a page about runs, its charts, and the review of cube actions."""
