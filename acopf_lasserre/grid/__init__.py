"""Reading, validating and writing cases. Internal."""
