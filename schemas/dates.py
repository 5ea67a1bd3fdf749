"""Reads dates in words, such as "next weekday"."""

import datetime as dt

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WORDS = '"today", "tomorrow", "next weekday" or "next monday" to "next sunday"'
_NEXT = {f"next {name}": {day} for day, name in enumerate(DAYS)} | {
    "next weekday": set(range(5)),
    "tomorrow": set(range(7)),
}


def date_in_words(words: str, today: dt.date) -> dt.date | None:
    """Returns the date that the words name, or None if they name none. 'Next' is the first such day after today."""
    words = " ".join(words.lower().split())
    if words == "today":
        return today
    ahead = (today + dt.timedelta(days) for days in range(1, 8))
    return next((date for date in ahead if date.weekday() in _NEXT.get(words, ())), None)
