"""`peak-search`: Algorithm 1 of the paper behind `periodic`."""
