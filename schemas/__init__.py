"""What every table and the study file look like."""
