"""Exports the new timetable of a whole week, and verifies it on every day type by reading it back."""

from railregen.common.arrays import Ints
from railregen.problem.week import Week
from schemas.findings import Finding, RailregenError, RulesError
from tasks.export.feed import export_feed, export_findings
from tasks.export.folder import FEED, WORKBOOK
from tasks.export.outputs import Export
from tasks.export.workbook import days_workbook
from tasks.export.working_timetable import read_back, retimed
from tasks.formats.archive import unzip
from tasks.ingest.inputs import Inputs
from tasks.ingest.new_times.feed import problem_as_read


def verified_week(inputs: Inputs, week: Week, shifts: Ints) -> Export:
    """Returns one feed, railML file or set of sheets with all day types, and their workbook. Raises `RulesError`."""
    whole, times = week.as_one(shifts)
    if inputs.study.timetable.is_working:
        files, findings = retimed(inputs, whole, times)
        read = [read_back(inputs, day.problem, files) for day in week.days]
    else:
        feed = export_feed(inputs, whole, times)
        files, findings = {FEED: feed.zipped()}, export_findings(inputs, feed, whole)
        read = [problem_as_read(day.problem, unzip(files[FEED], FEED)) for day in week.days]
    exported, broken = week.judged(read)
    if found := [finding for of_day in broken for finding in of_day]:
        raise RulesError([Finding("error", "The exported timetable breaks rules, and was discarded."), *found])
    if (exported != shifts).any():
        raise RailregenError("The exported times are not those that were evaluated, so nothing was written.")
    files[WORKBOOK] = days_workbook({day.kind.name: (day.problem, day.times(shifts)) for day in week.days})
    name = next(iter(files))
    return Export(name, files.pop(name), findings, files)
