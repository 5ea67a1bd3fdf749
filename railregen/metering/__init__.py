"""The model against the meter.

Validated readings come in, and become energy by meter and quarter hour: `instants`, `intervals`, `quarters`.
"""
