"""Sizes beyond which input is refused at once. Each lies well above real use."""

from datetime import date

from pkvframe.errors import PkvError

MAX_ALTER = 150
MAX_AMOUNT = 1e12
MAX_EVENTS = 1_000
MAX_FILE_DEPTH = 20
MAX_TOML_BYTES = 5 * 2**20
MAX_TABLE_BYTES = 100 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20
# Real tables pack to a twentieth at best.
MAX_PACKING = 200
MAX_CELLS = 30_000_000
MAX_TABLE_LINES = 4_000_000
MAX_COLUMNS = 16_384
YEARS = range(1000, 9001)


def require_at_most(count: int, limit: int, things: str) -> None:
    """Refuse a file that has too many of something."""
    if count > limit:
        raise PkvError(f"has {count:,} {things}; the limit is {limit:,}")


def within_calendar(day: date) -> date:
    """Refuse a day so early or late that a lifetime around it would leave the calendar."""
    if day.year not in YEARS:
        raise PkvError(f"{day} must lie in the years {YEARS[0]} to {YEARS[-1]}")
    return day
