"""The event-activity network: every rule is a row that bounds the time between two events."""
