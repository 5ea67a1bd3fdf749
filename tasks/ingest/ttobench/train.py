"""Reads a TTOBench train."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from schemas.findings import Findings, InputError
from schemas.inputs import ttobench
from schemas.inputs.ttobench import TRAIN_VALUES
from schemas.study.train import Train
from tasks.formats.quantities import Document

# Where a file gives no rate, its forces set it, up to what standing passengers bear.
FIRMEST_MS2 = 1.3
# The format has no keys for these.
NOT_IN_THE_FORMAT = {"load_t": 0.0, "regen_cutoff_kmh": 0.0}
RATES = {"max_acceleration_ms2": FIRMEST_MS2, "max_deceleration_ms2": FIRMEST_MS2}
LEAST_USUAL_RHO_PCT = 2
NAMES = {value.key: name for name, value in TRAIN_VALUES.items()}


def read_train(content: bytes, file: str, on_top: Mapping[str, Any], findings: Findings) -> Train:
    """Returns the file's train with the study's keys on top. What they replace is not read. Raises `InputError`."""
    document = Document(content, file, findings)
    if ttobench.STOPS in document.keys and "mass" not in document.keys:
        raise document.fault("stops", "makes this a track, where a train is expected.", "Name it in simulator.track.")
    document.report_unknown((*TRAIN_VALUES, *ttobench.TRAIN_UNUSED))
    faults, values = Findings(), dict[str, float]()
    for name, value in TRAIN_VALUES.items():
        try:
            if value.key not in on_top and (value.is_required or name in document.keys):
                values[value.key] = _value(document, name, findings)
        except InputError as error:
            faults.items += error.findings
    faults.raise_errors()
    assumed = {key: value for key, value in (NOT_IN_THE_FORMAT | RATES).items() if key not in {*values, *on_top}}
    if assumed:
        keys = ", ".join(f"{key} = {value:g}" for key, value in assumed.items())
        findings.assume(f"for what the file does not give, the train has {keys}.", file, "Set others under [train].")
    try:
        return Train.model_validate({**assumed, **values, **on_top})
    except ValidationError as error:
        for cause in error.errors():
            text = cause["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            if cause["loc"] and (key := str(cause["loc"][0])) in values:
                faults.items.append(document.finding("error", NAMES[key], f"makes {key} {values[key]:g}: {text}."))
            else:
                faults.error(f"with the study's keys on top of this train, {text}.", file)
        raise InputError(faults.items) from None


def _value(document: Document, name: str, findings: Findings) -> float:
    key, units, _ = TRAIN_VALUES[name]
    given, remedy = document.keys.get(name), f"If that is wrong, set train.{key}."
    if units is ttobench.SHARE and isinstance(given, dict) and "values" in given:
        share = _mean_efficiency(document, name)
        message = f"is a table of losses; its mean efficiency of {share:.1%} is used at every speed and load."
        findings.items.append(document.finding("assumption", name, message, f"Set train.{key} for another."))
        return share
    value = document.value(name, units)
    if units is ttobench.SHARE and 0 < value <= 0.01 and document.keys[name]["value"] > value:
        value *= 100
        message = f"is {value:g} %, which no drive has; it is read as {value:.0%}."
        findings.items.append(document.finding("warning", name, message, remedy))
    if name == "rho" and 0 <= value < LEAST_USUAL_RHO_PCT:
        message = f"is {value:g} % and is used so, though wheels and motors commonly add 4 to 12 % to the inertia."
        findings.items.append(document.finding("warning", name, message, remedy))
    return value


def _mean_efficiency(document: Document, name: str) -> float:
    """Returns power out over power in, each summed over the table's points at which the motors work."""
    is_traction = name == "efficiency traction"
    way = "traction" if is_traction else "reg braking"
    force_kn, power_kw = (
        document.value(f"max {way} force", ttobench.KN),
        document.value(f"max {way} power", ttobench.KW),
    )
    working = [(load, kmh, loss_kw) for load, kmh, loss_kw in document.rows(name, ttobench.LOSSES) if load and kmh]
    wheel_kw = sum(load / 100 * min(force_kn * kmh / 3.6, power_kw) for load, kmh, _ in working)
    losses_kw = sum(loss_kw for _, _, loss_kw in working)
    if wheel_kw <= 0:
        raise document.fault(name, "has no entry at which the motors work, with a load and a velocity above 0.")
    return wheel_kw / (wheel_kw + losses_kw) if is_traction else 1 - losses_kw / wheel_kw
