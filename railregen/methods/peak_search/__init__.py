"""Implements `peak-search`, which is Algorithm 1 of the paper behind `periodic`."""
