"""Taking frames from a board: a night, a replay or a check-up."""
