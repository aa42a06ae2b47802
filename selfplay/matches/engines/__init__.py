"""Players that are outside programs or libraries."""
