"""Writes the text of a first study file."""

import datetime as dt
import json
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from railregen.profiles.train_choice import Choice
from schemas.study.dc import PRESETS
from schemas.study.operation import SIMULATED
from schemas.study.optimize import Optimize
from schemas.study.rules import Rules
from schemas.study.supply import SupplyKeys
from schemas.study.timetable import USUAL_DWELL_S
from tasks.examples.supplies import SUPPLIES

NOTE_COLUMN = 32
SIMPLIFY = 0.05

UNKNOWABLE = "A timetable cannot tell how a line is fed, nor whether its trains are electric at all."
BANDS = "trips that were alike stay alike, within bands of the day"
SOURCE_NOTES = {
    "tabs": "the sheets of the workbook that are read",
    "day_type": "only trains with this word in a label, title or sheet name",
    "positions": "the stations' positions, which give the lengths",
}

BEHAVIOUR = {
    "start_delay_s": "mean delay of a trip's first departure",
    "dwell_spare_s": "how much of a dwell passengers do not need, on average",
    "dwell_cv": "how much their need varies, as a share of its mean",
    "recovery": "share of its lateness that a train tries to make up on the next run",
    "hold_early": "whether an early train waits for its time",
}

RULES = {
    "run_s": "change of each run time, from and to",
    "dwell_s": "change of each dwell",
    "journey_s": "change of each trip's time from end to end",
    "headway_s": "change of the time between successive trains",
    "shift_s": "no arrival or departure moves further",
    "min_dwell_s": "a time that starts out shorter may stay so",
    "min_headway_s": "",
    "min_clearance_s": "from one train leaving a platform to the next arriving",
    "min_turnaround_s": "",
}

MORE_RULES = """\
# never_earlier = true          # no train leaves before its published time
# keep_first_and_last = true    # each route's first and last trains stay as they are
# grid_s = 5                    # times move in steps of this
# interchange_s = [120, 300]    # keep the changes of train that take this long
# connections = "connections.csv"

# Other windows or floors for some routes, trips, stops or times of day:
# [[rules.override]]
# between = ["07:00", "09:30"]
# dwell_s = [0, 10]

# Calls that must not move, chosen in the same way:
# [[rules.lock]]
# between = ["05:00", "06:00"]"""


def toml(value: object) -> str:
    """Returns a value as TOML spells it. JSON spells most alike, but leaves DEL unescaped."""
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


@dataclass(frozen=True)
class Draft:
    """What `init` has chosen. Paths are as the study writes them.

    `source` has the keys that name the timetable, and `supplies` the routes of each supply, the usual one first.
    `tables` has the file of each key of `[supply]` that names one. `cannot_hurry` is the reason, if there is one,
    to assume that late trains make up no time.
    """

    name: str
    source: Mapping[str, object]
    date: dt.date | None
    date_note: str
    routes: Sequence[str]
    routes_are_chosen: bool
    skipped: int
    trains: Sequence[Choice]
    supplies: Mapping[str, Sequence[str]]
    cannot_hurry: str | None
    single_tracks: Sequence[Sequence[str]] = ()
    tables: Mapping[str, str] = field(default_factory=dict)
    observed: str | None = None


def study_text(draft: Draft) -> str:
    """Returns the study file as TOML.

    Users' text goes in only through `toml`, which also keeps it on one line inside a comment.
    """
    lines = [
        "# A first study, made from the timetable alone. Paths are relative to this file.",
        "# The train and the supply are assumed, so the saving is an estimate until you give the real ones.",
        "",
        _key("name", draft.name),
        "",
        *_timetable(draft),
        "",
        "[simulator]",
        "# Without a power file, the built-in simulator drives the train below, on level track unless one is given.",
        _key("# power", "power.csv", "your own simulator's runs, or measured ones"),
        _key("# track", "track.csv", "lengths, gradients, curves and speed limits"),
        "",
        *_trains(draft.trains),
        "[supply]",
        *_comment(f"Assumed. {UNKNOWABLE} The saving depends heavily on it."),
        *supply_lines(draft.supplies, draft.tables),
        "",
        *operation_lines(draft.observed, draft.cannot_hurry),
        "",
        "# For the saving in money and carbon:",
        "# [tariff]",
        _key("# price_per_kwh", 0.15),
        _key("# co2_kg_per_kwh", 0.4),
        "",
        "[rules]",
        _key("bands", "auto", BANDS),
        "# Windows are changes from the original timetable, in seconds. These are the defaults.",
        *(_key(key, getattr(Rules(), key), note) for key, note in RULES.items()),
        MORE_RULES,
        *_single_tracks(draft.single_tracks),
        "",
        "[optimize]",
        _key("methods", Optimize().methods, "each takes over the last one's timetable"),
        _key("simplify", SIMPLIFY, "give up at most this share of the saving to change fewer times"),
        _key("seed", Optimize().seed),
        _key("# time_limit_s", Optimize().time_limit_s),
    ]
    return "\n".join(lines) + "\n"


def supply_lines(supplies: Mapping[str, Sequence[str]], tables: Mapping[str, str]) -> list[str]:
    """Returns the lines of `[supply]`, with an override for each supply but the first."""
    usual, *others = supplies
    models = {SUPPLIES[name].model for name in supplies}
    lines = [
        _key("model", SUPPLIES[usual].model, "dc: power flow; ac: feeds back into the grid; sections: isolated ones")
    ]
    for key, file in tables.items():
        only_groups = key == "sections" and models == {"dc"}
        note = "under DC these only group the figures" if only_groups else "put in the real ones, under their own names"
        lines.append(_key(key, file, note))
    if "ac" in models:
        lines.append(
            _key("export_credit", SupplyKeys().export_credit, "AC: worth of a kWh returned to the grid, 0 to 1")
        )
    if models != {"dc"}:
        lines.append(
            _key("transfer_loss", SupplyKeys().transfer_loss, "share of braking power that is lost on its way")
        )
    if preset := SUPPLIES[usual].preset:
        lines += ["", "[supply.dc]", _key("preset", preset, f"volts: {', '.join(PRESETS)}")]
    for name in others:
        lines += ["", "[[supply.override]]", _key("routes", supplies[name]), _key("model", SUPPLIES[name].model)]
        lines += [_key("dc.preset", preset)] if (preset := SUPPLIES[name].preset) else []
    return lines


def operation_lines(observed: str | None = None, cannot_hurry: str | None = None) -> list[str]:
    """Returns `[operation]`. Its keys stay comments, so that observed days fit them once the study names any."""
    days = _key("days", "simulated", "the saving is optimised, and stated, for days on which trains run late")
    keys = {key: _key(f"# {key}", SIMULATED[key], note) for key, note in BEHAVIOUR.items()}
    if observed:
        named = _key("observed", observed, "actual times of trains")
        return ["[operation]", days, named, "# These are fitted to them, unless you write one:", *keys.values()]
    if cannot_hurry:
        keys["recovery"] = _key("recovery", 0, f"late trains do not hurry, since {cannot_hurry}")
    return [
        "[operation]",
        days,
        "# Assumed: how trains and passengers behave. Write the values that you know.",
        *keys.values(),
        _key("# observed", "stop_visits.csv", "actual times of trains: they fit each key above that is not written"),
    ]


def _timetable(draft: Draft) -> list[str]:
    routes = (
        _key("routes", draft.routes, "trips of other routes stay as they are, and still constrain these")
        if draft.routes_are_chosen
        else _key("# routes", draft.routes[:2], "route_id or route_short_name; without it, every rail route")
    )
    unit = _key("# distance_unit", "m", "of shape_dist_traveled: m, km, mi or ft; found from the coordinates")
    positions = _key("# positions", "stations.csv", "station and km, where the timetable gives no distances")
    return [
        "[timetable]",
        *(_key(key, value, SOURCE_NOTES.get(key, "")) for key, value in draft.source.items()),
        *([_key("date", draft.date, f"a {draft.date:%A}{draft.date_note}")] if draft.date else []),
        routes,
        *_skipping(draft.skipped),
        _key("# assumed_dwell_s", USUAL_DWELL_S, "taken out of the run time where a stop has no dwell"),
        *([unit] if "gtfs" in draft.source else [] if "positions" in draft.source else [positions]),
    ]


def _single_tracks(stretches: Sequence[Sequence[str]]) -> list[str]:
    note = "single track, by the railML file"
    return [line for stops in stretches for line in ("[[rules.single_track]]", _key("stops", stops, note), "")]


def _key(key: str, value: object, note: str = "") -> str:
    setting = f"{key} = {toml(value)}"
    return f"{setting:{NOTE_COLUMN - 2}}  # {note}" if note else setting


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 110, initial_indent="# ", subsequent_indent="# ")


def _skipping(skipped: int) -> list[str]:
    if not skipped:
        return [_key("# skip_bad_trips", True, "leave trips that cannot be run as they are, and go on")]
    why = (
        f"Trips that cannot be run as the timetable gives them ({skipped:,}) stay as they are, and count toward no "
        "energy and no rule. `railregen check` names their lines. Take this key out once it is corrected."
    )
    return [*_comment(why), _key("skip_bad_trips", True)]


def _trains(trains: Sequence[Choice]) -> list[str]:
    usual, *others = trains
    lines = [
        "[train]",
        "# Assumed: the likeliest train for this kind of route that keeps the schedule. Put in the real one's data.",
        *_train(usual),
        _key("# mass_t", usual.candidate.train().mass_t, "empty"),
        _key("# load_t", usual.candidate.train().load_t, "passengers"),
        "",
    ]
    if others:
        lines += _comment(
            "Routes that need another train. A power file must then give these names in a `train` column; "
            "take the entries out if it has none."
        )
    for other in others:
        lines += ["[[train.override]]", _key("name", other.candidate.name), _key("routes", other.routes)]
        lines += [*_train(other), ""]
    return lines


def _train(choice: Choice) -> list[str]:
    candidate = choice.candidate
    note = f"made {candidate.uprating - 1:.0%} faster by the keys below" if candidate.changed_keys() else ""
    return [_key("preset", candidate.preset, note), *(_key(*pair) for pair in candidate.changed_keys().items())]
