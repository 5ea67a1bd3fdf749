"""Declares the rows of a comparison or a sweep, which set optimisations side by side."""

from dataclasses import replace

from schemas.results.core import (
    ADDED_DELAY,
    EXPECTED_SAVING,
    JITTERED_SAVING,
    NET_BEFORE,
    PREDICTION_ERROR,
    REGEN_SAVING,
    RUN_ID,
    SAVING,
    SECONDS,
    STUDY,
    TRACTION_SAVING,
)
from schemas.results.kpis import KPIS, columns
from schemas.table import Column, Table

TRIALS = Table(
    "trials",
    "One row per optimisation of a comparison or a sweep; the KPIs are those of its new timetable",
    (
        RUN_ID,
        Column("trial", "integer", "Order within the run, from 1"),
        Column("method", "text", "The methods, in order, separated by commas; or original"),
        Column("changed", "text", "The study keys that the sweep set for it, JSON"),
        Column("status", "text", "given, optimal, finished, time_limit or failed"),
        Column("error", "text", "Why it failed"),
        Column("service_date", "date", "The day that was studied"),
        Column("trips", "integer", "Count of the studied trips"),
        replace(SECONDS, doc="Wall-clock time that the methods took, s"),
        NET_BEFORE,
        SAVING,
        TRACTION_SAVING,
        REGEN_SAVING,
        JITTERED_SAVING,
        Column("predicted_net_kwh", "number", "The last method's own estimate of net_kwh, kWh; no result"),
        Column("predicted", "text", "All of that method's own estimates, JSON"),
        *columns(*KPIS),
        *EXPECTED_SAVING,
        PREDICTION_ERROR,
        ADDED_DELAY,
    ),
)

_NAMED = (RUN_ID, STUDY, *TRIALS.columns[1:])
COMPARISONS = Table("comparisons", "One row per `compare` run and method, on equal terms", _NAMED)
SWEEPS = Table("sweeps", "One row per `sweep` run and combination of settings", _NAMED)
