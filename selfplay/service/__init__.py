"""A run as a whole: its settings, the processes of its roles, and what it shows the outside."""
