"""Formats the times of a service day, which are seconds after its midnight and may pass 24:00:00."""

DAY_S, HOUR_S, QUARTER_S = 86_400, 3600, 900
# The windows over which peaks are taken.
PEAK_WINDOWS_S = (1, 60, 300, QUARTER_S)


def clock(seconds: int) -> str:
    """Returns the time as HH:MM:SS, such as 25:01:00 for 90,060."""
    sign, rest = ("-" if seconds < 0 else ""), abs(int(seconds))
    return f"{sign}{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"
