"""The model against the meter.

Validated readings come in, and become energy by meter and quarter hour (`instants`, `intervals`, `quarters`). Observed
days become runs (`log`), and are driven through the supply (`replay`). `observations` sets the two side by side, and
`calibration` fits and tests the factors that go on to the problem. `trial` measures a saving from the metered days,
and `trial_plan` says how many days that takes.
"""
