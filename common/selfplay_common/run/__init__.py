"""What the processes of a run share: its folder, the base class of the roles, and pacing."""
