"""Lists the units that a column may be given in, by the suffix of its name: each spelling, and its factor to ours."""

FOOT_M, MILE_M = 0.3048, 1609.344


def _spelled(factors: dict[str, float]) -> dict[str, float]:
    return {spelling: factor for spellings, factor in factors.items() for spelling in spellings.split("|")}


UNITS = {
    "s": _spelled({"s|sec|secs|seconds": 1, "ms|milliseconds": 0.001, "min|mins|minutes": 60}),
    "m": _spelled({"m|metres|meters": 1, "km": 1000, "ft|feet": FOOT_M, "yd|yards": 3 * FOOT_M, "mi|miles": MILE_M}),
    "kmh": _spelled({"km/h|kph|kmph|km/hr": 1, "mph": MILE_M / 1000, "m/s|mps": 3.6}),
    "permille": _spelled({"‰|permille|permil|promille|o/oo|0/00|mm/m|m/km": 1, "%|percent|pct": 10}),
    "kw": _spelled({"kW": 1, "MW": 1000, "W": 0.001}),
    "kwh": _spelled({"kWh": 1, "MWh": 1000, "Wh": 0.001}),
    "v": _spelled({"V|volts|V DC": 1, "kV": 1000}),
    "a": _spelled({"A|amps": 1, "kA": 1000}),
    "ohm": _spelled({"Ω|ohm|ohms": 1, "mΩ|mohm|milliohm": 0.001}),
}
