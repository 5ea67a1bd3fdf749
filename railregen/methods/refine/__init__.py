"""Implements `refine`, which retimes one whole trip at a time against the second-by-second supply."""
