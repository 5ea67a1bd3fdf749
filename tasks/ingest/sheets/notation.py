"""How a sheet writes a time of day, and the same cell with a later or earlier one."""

import datetime as dt
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

from schemas.clock import DAY_S, HOUR_S

# Brackets, or a footnote's sign or letter, may stand around a time.
BEFORE, AFTER = r"[^\w-]{0,2}(?:[^\W\d]\s)?", r"\s?[^\d\s:.,]{0,2}"
# A colon leaves no doubt that a cell is a time, so it may have bolder marks: x06:14, 06:12 (1), 06:12*2.
FOOTNOTE = r"[(\[]\w{1,2}[)\]]"
MARK_BEFORE = rf"{FOOTNOTE}\s?|[^\w-]{{0,2}}(?:[^\W\d]\s?)?"
MARK_AFTER = rf"[)\]]?\s?(?:{FOOTNOTE}|[*†‡※#]\d{{1,2}})|\s?[^\d\s:.,]{{0,3}}"
HALF_DAY, HALF_DAY_LETTER = r"(?P<half>\s?[AaPp]\.?[Mm]\.?)?", r"(?P<half>\s?[AaPp])"
# Morning and afternoon, where they stand before the time.
HALVES = (("오전", "오후"), ("午前", "午後"), ("上午", "下午"))
HALF_FIRST = rf"(?:(?P<first>{'|'.join(word for pair in HALVES for word in pair)})(?P<gap>\s?))?"
# What leads to the seconds. A second slash would make a date.
THEN = r"(?P<then>(?P=separator)(?<!/)|(?<=[/a-z]\d\d) |[:分분m'\N{RIGHT SINGLE QUOTATION MARK}\N{PRIME}]\s?)"
SECONDS = r"(?P<seconds>[0-5]\d)(?P<fraction>[.,]\d+)?"
# A workbook's time is a date: one of the first days of either of Excel's calendars, or a real one.
DAY_ZERO = (dt.date(1899, 12, 31), dt.date(1904, 1, 1))
MOST_HOURS = 48


class Notation(ABC):
    """One way of writing times, which holds for a whole file."""

    @abstractmethod
    def seconds(self, text: str) -> int | None:
        """Returns the seconds after midnight, to the nearest one, or None if the text is no time."""

    @abstractmethod
    def moved(self, text: str, by_s: int) -> str:
        """Returns the later or earlier time in the same style, but with seconds if it has any."""

    def is_number(self, text: str) -> bool:
        """Tells whether a workbook holds this time as a fraction of a day."""
        return False

    def is_dated(self, text: str) -> bool:
        """Tells whether the time has a date, so that it goes on into the next date and never wraps."""
        return False

    def with_seconds(self) -> "Notation | None":
        """Returns the notation that all times must take once any has seconds, or None if they can be mixed."""
        return None


class Clock(Notation):
    """5:30, 05:30:15.0, 5:30 PM, 5h30'15, 5時30分, 2026-03-02 05:30:15; or the same with another separator.

    05:30½ and 5:30,5 have parts of a minute. The digits may be those of any script.
    """

    def __init__(self, separators: str, half_day: str = HALF_DAY) -> None:
        before, after = (MARK_BEFORE, MARK_AFTER) if ":" in separators else (BEFORE, AFTER)
        self._pattern = re.compile(
            rf"(?P<date>\d{{4}}-\d\d-\d\d[ T])?{HALF_FIRST}(?P<before>{before})"
            rf"(?P<hours>\d{{1,2}})(?P<separator>[{separators}])(?P<minutes>[0-5]\d)"
            rf"(?:{THEN}{SECONDS}|(?P<and_half>\s?½)|[.,](?P<tenths>\d))?{half_day}(?P<after>{after})"
        )

    def seconds(self, text: str) -> int | None:
        found = self._pattern.fullmatch(_in_digits(text, "0"))
        if not found or (hours := int(found["hours"])) >= MOST_HOURS:
            return None
        if found["first"]:
            hours = hours % 12 + 12 * any(found["first"] == afternoon for _, afternoon in HALVES)
        elif found["half"]:
            if not 1 <= hours <= 12:
                return None
            hours = hours % 12 + 12 * ("p" in found["half"].lower())
        elif found["after"].strip().lower() in ("am", "pm"):
            return None
        seconds = int(found["seconds"] or 0) + 30 * bool(found["and_half"]) + 6 * int(found["tenths"] or 0)
        seconds += float((found["fraction"] or ".0").replace(",", ".")) >= 0.5
        return (_days(found["date"]) or 0) * DAY_S + hours * HOUR_S + int(found["minutes"]) * 60 + seconds

    def moved(self, text: str, by_s: int) -> str:
        digit = next(sign for sign in text if sign.isdecimal())
        return _in_digits(self._moved(_in_digits(text, "0"), by_s), chr(ord(digit) - int(digit)))

    def _moved(self, text: str, by_s: int) -> str:
        found, was_s = self._pattern.fullmatch(text), self.seconds(text)
        assert found is not None
        assert was_s is not None
        fraction = found["fraction"] or ""
        now_s = was_s + by_s - (float((fraction or ".0").replace(",", ".")) >= 0.5)
        date, half, after = found["date"] or "", found["half"] or "", found["after"]
        if date:
            date = f"{dt.date.fromisoformat(date[:10]) + dt.timedelta(now_s // DAY_S - was_s // DAY_S)}{date[10:]}"
            now_s %= DAY_S
        hours, minutes, seconds = now_s // HOUR_S, now_s // 60 % 60, now_s % 60
        if found["first"]:
            date += next(pair for pair in HALVES if found["first"] in pair)[hours % 24 // 12] + found["gap"]
            hours = hours % 12 or 12
        elif half:
            letter = "AP"[hours % 24 // 12]
            half = re.sub("[AaPp]", lambda old: letter if old[0].isupper() else letter.lower(), half)
            hours = hours % 12 or 12
        then = found["then"] or {"時": "分", "시": "분", "h": ":", "/": " "}.get(found["separator"], found["separator"])
        then = " " if not found["then"] and then.isascii() and then.islower() else then
        if seconds and not found["then"] and after == then:
            after = {"分": "秒", "분": "초"}.get(after, after)
        rest = f"{then}{seconds:02}{fraction}" if seconds or found["seconds"] else ""
        # 10:00 does not show whether 9:59 would be padded; the padded form is right for any reader.
        return (
            f"{date}{found['before']}{hours:0{len(found['hours'])}}{found['separator']}{minutes:02}{rest}{half}{after}"
        )

    def is_number(self, text: str) -> bool:
        return bool(re.match(r"\d{4}-", text))

    def is_dated(self, text: str) -> bool:
        return self.is_number(text) and _days(text) is None


def _in_digits(text: str, zero: str) -> str:
    """Returns the text with the digits of the script that has this zero."""
    if zero == "0" and text.isascii():
        return text
    return re.sub(r"\d", lambda digit: chr(ord(zero) + int(digit[0])), text)


def _days(date: str | None) -> int | None:
    """Returns the whole days in a workbook's time such as 25:00, and None for a real date or none at all."""
    try:
        days = [(dt.date.fromisoformat((date or "")[:10]) - zero).days for zero in DAY_ZERO]
    except ValueError:
        return None
    return next((count for count in days if 0 <= count < MOST_HOURS // 24), None)


class Digits(Notation):
    """530 or 0530; or, in a sheet with seconds, 53015.

    Just after midnight a spreadsheet drops the zeros, and leaves 5 for 0005. That is no time if the sheet `is_padded`.
    """

    def __init__(self, has_seconds: bool, is_padded: bool = False) -> None:
        self._has_seconds, self._is_padded = has_seconds, is_padded
        self._width = 6 if has_seconds else 4

    def is_short(self, text: str) -> bool:
        """Tells whether a number has no digit for the hour, and so may well be no time."""
        return text.isdecimal() and len(text) <= self._width - 2

    def seconds(self, text: str) -> int | None:
        if not text.isdecimal() or len(text) > self._width or (self._is_padded and self.is_short(text)):
            return None
        number = int(text) * (1 if self._has_seconds else 100)
        hours, minutes, seconds = number // 10_000, number // 100 % 100, number % 100
        return hours * HOUR_S + minutes * 60 + seconds if hours < 30 and max(minutes, seconds) < 60 else None

    def moved(self, text: str, by_s: int) -> str:
        now_s = (self.seconds(text) or 0) + by_s
        digits = now_s // HOUR_S * 10_000 + now_s // 60 % 60 * 100 + now_s % 60
        if self._has_seconds:
            return str(digits).zfill(len(text))
        return str(digits // 100).zfill(len(text))

    def with_seconds(self) -> Notation | None:
        return None if self._has_seconds else _Lengthened()


class _Lengthened(Digits):
    """Reads 530, and writes 53000."""

    def __init__(self) -> None:
        super().__init__(has_seconds=False)

    def moved(self, text: str, by_s: int) -> str:
        return Digits(has_seconds=True).moved(text + "00", by_s)


class DayFraction(Notation):
    """0.229166667: what is left of a spreadsheet's time without its format."""

    def seconds(self, text: str) -> int | None:
        return round(float(text.replace(",", ".")) * DAY_S) if re.fullmatch(r"[01][.,]\d+|1", text) else None

    def moved(self, text: str, by_s: int) -> str:
        return f"{((self.seconds(text) or 0) + by_s) / DAY_S:.9f}".replace(".", "," if "," in text else ".")

    def is_number(self, text: str) -> bool:
        return True


COLON = Clock(":\N{FULLWIDTH COLON}hH時시")
# 5:30a and 5:30p, in a sheet where nearly every time has such a letter.
LETTERED = Clock(":", HALF_DAY_LETTER)
# London writes a letter for the length of a stand between hours and minutes, as in 05a32.
DOTTED = Clock(". /a-z")
FEWEST_TIMES = 4


def notation_of(counts: Mapping[str, int]) -> Notation:
    """Returns a file's notation, given how often each text occurs in it.

    Colons leave no doubt. Without them, the notation that explains the most cells is taken.
    """

    def explained(notation: Notation) -> int:
        return sum(count for text, count in counts.items() if notation.seconds(text) is not None)

    colons = explained(COLON)
    if (lettered := explained(LETTERED)) > max(10 * (colons - lettered), FEWEST_TIMES):
        return LETTERED

    def telling(notation: Notation) -> int:
        """Counts different texts only, and no small numbers: platforms and serial numbers recur in any sheet."""
        texts = (text for text in counts if not (isinstance(notation, Digits) and notation.is_short(text)))
        return sum(notation.seconds(text) is not None for text in texts)

    other = max((DOTTED, _digits(counts, 6), _digits(counts, 4), DayFraction()), key=telling)
    if isinstance(other, Clock) and any(re.fullmatch(r"0\.\d{5,}", text) for text in counts):
        other = DayFraction()
    return COLON if colons >= min(FEWEST_TIMES, telling(other)) and 20 * colons > explained(other) else other


def _digits(texts: Iterable[str], width: int) -> Digits:
    mornings = [len(text) for text in texts if text.isdecimal() and len(text.lstrip("0")) < width <= len(text) + 1]
    return Digits(has_seconds=width == 6, is_padded=2 * mornings.count(width) > len(mornings))
