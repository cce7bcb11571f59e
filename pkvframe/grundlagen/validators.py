"""attrs validators for the model's fields. The file reader runs them early, to report all at once."""

from __future__ import annotations

import re
from numbers import Integral, Real
from typing import Any

from pkvframe.errors import PkvError, suggestion
from pkvframe.limits import MAX_ALTER, MAX_AMOUNT

__all__ = ["Between", "OneOf", "age", "amount", "interest", "positive", "share", "years"]


def as_rate(value: Any) -> Any:
    """Return a text such as "2,5 %" or "3 ‰" as a fraction, and anything else as it is."""
    match = isinstance(value, str) and re.fullmatch(r"\s*([-+]?[0-9]+(?:[.,][0-9]+)?)\s*([%‰])\s*", value)
    return float(f"{match[1].replace(',', '.')}e-{2 if match[2] == '%' else 3}") if match else value


class Validator:
    """A rule for one field on its own. `None` passes where the field's type allows it."""

    def problem(self, value: Any) -> str | None:
        raise NotImplementedError

    def read(self, instance: object, value: Any) -> Any:
        """Return the value that a text stands for in this field."""
        return value

    def __call__(self, instance: object, attribute: Any, value: Any) -> None:
        if value is None and (attribute.default is None or "None" in str(attribute.type)):
            return
        if isinstance(value, str | tuple) and (number := self.read(instance, value)) != value:
            # Here, so that every rate takes "2 %", a plugin's too, without a converter of its own.
            object.__setattr__(instance, attribute.name, value := number)
        if problem := self.problem(value):
            raise PkvError(f"{attribute.name} {problem}")


class Between(Validator):
    """A number in a closed range. A `rate` may be written in per cent, as "2,5 %"."""

    def __init__(self, low: float, high: float, *, whole: bool = False, rate: bool = False) -> None:
        self.low, self.high, self.whole, self.rate = low, high, whole, rate

    def read(self, instance: object, value: Any) -> Any:
        return as_rate(value) if self.rate else value

    def problem(self, value: Any) -> str | None:
        if type(value) is (int if self.whole else float) and self.low <= value <= self.high:
            return None
        if extremes := getattr(value, "_extremes", None):
            return next(filter(None, map(self.problem, extremes())), None)
        if isinstance(value, bool) or not isinstance(value, Integral if self.whole else Real):
            return f"must be a {'whole number' if self.whole else 'number'}, not {value!r}"
        number: Any = value
        if self.low <= number <= self.high:
            return None
        if self.rate and self.low <= number / 100 <= self.high:
            return f'is {number:g}, but rates are fractions: write {number / 100:g} or "{number:g} %"'
        return f"must lie between {self.low:g} and {self.high:g}, not {number}"


class Each(Validator):
    """A rule for one value, or for each in a tuple."""

    def __init__(self, rule: Validator) -> None:
        self.rule = rule

    def read(self, instance: object, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(self.rule.read(instance, part) for part in value)
        return self.rule.read(instance, value)

    def problem(self, value: Any) -> str | None:
        parts = value if isinstance(value, tuple) else [value]
        return next(filter(None, map(self.rule.problem, parts)), None)


class OneOf(Validator):
    """One of a few words."""

    def __init__(self, *choices: str) -> None:
        self.choices = choices

    def problem(self, value: Any) -> str | None:
        return None if value in self.choices else f"cannot be {value!r}{suggestion(str(value), self.choices)}"


age = Between(0, MAX_ALTER, whole=True)
years = Between(1, MAX_ALTER, whole=True)
amount = Between(0, MAX_AMOUNT)
positive = Between(1e-9, MAX_AMOUNT)
share = Between(0, 1, rate=True)
interest = Between(-0.2, 0.2, rate=True)
