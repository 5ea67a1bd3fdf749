"""`refine`: local search on the true energy and peaks, one whole trip at a time."""
