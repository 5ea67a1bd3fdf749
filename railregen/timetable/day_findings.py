"""Reports what a planner should know of how a day was read from the feed."""

import polars as pl

from railregen.common.checked import Checked
from railregen.timetable.buses import warn_likely_buses
from railregen.timetable.day import event_times
from railregen.timetable.feed import Feed
from railregen.timetable.identifiers import check_identifiers
from railregen.timetable.stations import report_stations
from schemas.findings import Findings, some


def report_day(calls: pl.DataFrame, feed: Feed, findings: Findings) -> None:
    """Reports what was read into the feed, what it may not mean, and what it is too coarse for."""
    ours = calls.filter("studied")
    _report_times(ours, feed.stop_times.file, findings)
    _report_frequencies(ours.filter("is_first", "is_repeated"), feed.frequencies, findings)
    _report_repeated_blocks(ours.filter("is_first", "is_repeated"), feed.trips, findings)
    report_stations(ours, feed.stops.file, findings)
    check_identifiers(feed, ours, findings)
    warn_likely_buses(feed, ours, findings)


def _report_times(calls: pl.DataFrame, file: str, findings: Findings) -> None:
    remedy = "Use the working timetable, to the second, for a figure to rely on."
    if blanks := calls["is_interpolated"].sum():
        message = f"{blanks:,} calls have no time, and were given one in proportion to distance."
        findings.assume(message, file, "The export marks them with timepoint = 0.")
    if (rough := calls.filter("is_approximate")).height:
        message = (
            f"{rough.height:,} of {calls.height:,} calls have timepoint = 0, so their times are only approximate. "
            "They are retimed as if they were exact, so the saving is only indicative."
        )
        findings.warn(message, file, rough.select(pl.col("line").min()).item(), remedy)
    exact_s = event_times(calls.filter(~pl.col("is_interpolated"), ~pl.col("is_approximate")))
    if len(exact_s) and not (exact_s % 60).any():
        findings.warn(
            f"all {'exact ' * bool(rough.height)}times are whole minutes, so the saving is only indicative.",
            file,
            remedy=remedy,
        )


def _report_frequencies(trains: pl.DataFrame, periods: Checked, findings: Findings) -> None:
    if trains.is_empty():
        return
    message = f"{trains.height:,} trips depart exactly at these headways; they are exported as explicit trips."
    findings.assume(message, periods.file)
    is_exact = pl.col("exact_times").cast(pl.Float64, strict=False).eq_missing(1)
    loose = periods.rows.filter(pl.col("trip_id").is_in(trains["template_id"].implode()), ~is_exact)
    if loose.height:
        names = some(loose["trip_id"].unique(maintain_order=True).to_list(), 3)
        findings.warn(
            f"exact_times is not 1 for {names}, so the feed promises only a headway. The export turns that into a "
            "fixed schedule, and the saving needs trains to keep to it.",
            periods.file,
            loose["line"][0],
            "Publish it only if they will; if they do already, set exact_times = 1.",
        )


def _report_repeated_blocks(trains: pl.DataFrame, trips: Checked, findings: Findings) -> None:
    rows = trips.rows.filter(pl.col("trip_id").is_in(trains["template_id"].implode())).drop_nulls("block_id")
    if rows.height:
        findings.warn(
            f"the export drops the block_id of {some(rows['trip_id'].to_list(), 3)}: once a frequency is written out, "
            "it would say that one vehicle runs every departure.",
            trips.file,
            rows["line"][0],
            "To keep through rides, link the trips in transfers.txt with transfer_type 4.",
        )
