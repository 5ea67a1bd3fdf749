"""Power and position per second, for each segment and run time: from the operator's simulator, or from ours."""
