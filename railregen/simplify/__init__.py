"""Takes back the changes that earn least, after the methods are done.

A method's timetable comes in; a simpler one that obeys the same rules goes on to `railregen.job`. A `restraint` holds
some times where they were, or keeps more trips alike. `judging` says what a timetable under it gives up, on days that
are not the published ones. `fewer_changes` tries restraints in turn for `optimize.simplify`, and `pilot`
holds all but the best changes.
"""
