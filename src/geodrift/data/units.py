"""The units of time that have a known length."""

_DAY = 86400.0
SECONDS = {
    "year": 365.25 * _DAY,
    "month": 365.25 * _DAY / 12,
    "week": 7 * _DAY,
    "day": _DAY,
    "hour": 3600.0,
    "minute": 60.0,
    "second": 1.0,
    "millisecond": 1e-3,
}
