"""attrs validators for the model's fields. The file reader runs them early, to report all at once."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

from pkvframe.errors import PkvError, suggestion
from pkvframe.limits import MAX_ALTER, MAX_AMOUNT

__all__ = ["Between", "OneOf", "age", "amount", "interest", "positive", "share", "years"]


class Validator:
    """A rule for one field on its own. `None` passes where the field's type allows it."""

    def problem(self, value: Any) -> str | None:
        raise NotImplementedError

    def __call__(self, instance: object, attribute: Any, value: Any) -> None:
        if value is None and (attribute.default is None or "None" in str(attribute.type)):
            return
        if problem := self.problem(value):
            raise PkvError(f"{attribute.name} {problem}")


class Between(Validator):
    """A number in a closed range. A `rate` may be written in per cent in a file."""

    def __init__(self, low: float, high: float, *, whole: bool = False, rate: bool = False) -> None:
        self.low, self.high, self.whole, self.rate = low, high, whole, rate

    def problem(self, value: Any) -> str | None:
        if type(value) is (int if self.whole else float) and self.low <= value <= self.high:
            return None
        if extremes := getattr(value, "_extremes", None):
            return next(filter(None, map(self.problem, extremes())), None)
        if isinstance(value, bool) or not isinstance(value, Integral if self.whole else Real):
            return f"must be a {'whole ' * self.whole}number, not {value!r}"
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

    def problem(self, value: Any) -> str | None:
        return next(
            filter(None, map(self.rule.problem, value if isinstance(value, tuple) else [value])), None
        )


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
