"""A formula that is written once and then evaluated, printed and typeset, so the three cannot differ."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from html import escape
from typing import Any

from pkvframe.grundlagen.rundung import round_commercial

_SYMBOL = re.compile(r"\[([^\[\]]+)\]")
_OPERATORS: dict[type, tuple[Callable[[float, float], float], str, int]] = {
    ast.Add: (operator.add, "+", 1),
    ast.Sub: (operator.sub, "−", 1),
    ast.Mult: (operator.mul, "·", 2),
    ast.Div: (operator.truediv, "/", 2),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": min,
    "max": max,
    "round": lambda value, places: round_commercial(value, int(places)),
}
_ATOM = 3


def number(value: float, places: int | None = None, *, german: bool = False) -> str:
    """Return a number at these places, or with enough digits for a reader to arrive at the same cent."""
    if places is None:
        text = f"{Decimal(f'{value + 0.0:.11g}'):,f}"
    else:
        text = f"{round_commercial(value, places):,.{places}f}"
    return text.translate(str.maketrans(",.-", ".,−")) if german else text.replace(",", "")


def symbol_mathml(symbol: str) -> str:
    """Return a symbol such as `V^BT_x+1` as MathML."""
    match = re.fullmatch(r"([^_^]+)(?:\^([^_]+))?(?:_(.+))?", symbol)
    base, upper, lower = match.groups() if match else (symbol, None, None)

    def row(text: str) -> str:
        tokens = re.findall(r"[^\W\d]+|\d+|\S", text)
        tags = ["mn" if token.isdigit() else "mi" if token.isalpha() else "mo" for token in tokens]
        parts = (f"<{tag}>{escape(token)}</{tag}>" for tag, token in zip(tags, tokens, strict=True))
        return f"<mrow>{''.join(parts)}</mrow>"

    scripts = [row(part) for part in (lower, upper) if part]
    tag = "msubsup" if lower and upper else "msub" if lower else "msup"
    core = f"<mi>{escape(base.replace(chr(39), '′'))}</mi>"
    return f"<{tag}>{core}{''.join(scripts)}</{tag}>" if scripts else core


class Formel:
    """Arithmetic with `min`, `max` and `round` on symbols in brackets, such as `[A_x] / [a_x]`."""

    def __init__(self, text: str) -> None:
        self.symbols: list[str] = list(dict.fromkeys(_SYMBOL.findall(text)))
        self._tree = ast.parse(
            _SYMBOL.sub(lambda match: f"s{self.symbols.index(match[1])}", text), mode="eval"
        ).body

    def evaluate(self, werte: Mapping[str, float]) -> float:
        """Return the formula's value."""

        def walk(node: Any) -> Any:
            if isinstance(node, ast.BinOp):
                return _OPERATORS[type(node.op)][0](walk(node.left), walk(node.right))
            if isinstance(node, ast.Call):
                return _FUNCTIONS[ast.unparse(node.func)](*map(walk, node.args))
            return werte[self.symbols[int(node.id[1:])]] if isinstance(node, ast.Name) else node.value

        return float(walk(self._tree))

    def text(self, werte: Mapping[str, float] | None = None) -> str:
        """Return the formula as a line of text, in symbols or with the numbers put in."""
        return self._render(self._tree, werte, mathml=False)[0]

    def mathml(self, werte: Mapping[str, float] | None = None) -> str:
        """Return the same as MathML, with German numbers."""
        return self._render(self._tree, werte, mathml=True)[0]

    def _render(self, node: Any, werte: Mapping[str, float] | None, *, mathml: bool) -> tuple[str, int]:
        """Return a part, and how tightly it binds."""

        def sign(text: str) -> str:
            return f"<mo>{text}</mo>" if mathml else f" {text} "

        def bracketed(text: str) -> str:
            return f"<mrow><mo>(</mo>{text}<mo>)</mo></mrow>" if mathml else f"({text})"

        if isinstance(node, ast.Call):
            name = ast.unparse(node.func)
            parts = [self._render(argument, werte, mathml=mathml)[0] for argument in node.args]
            if mathml:
                return f"<mi>{name.replace('round', 'runde')}</mi>" + bracketed(
                    "<mo>;</mo>".join(parts)
                ), _ATOM
            return name + bracketed(", ".join(parts)), _ATOM
        if isinstance(node, ast.BinOp):
            _, mark, rank = _OPERATORS[type(node.op)]
            (left, left_rank), (right, right_rank) = (
                self._render(n, werte, mathml=mathml) for n in (node.left, node.right)
            )
            if mathml and mark == "/":
                return f"<mfrac><mrow>{left}</mrow><mrow>{right}</mrow></mfrac>", _ATOM
            left = bracketed(left) if left_rank < rank and left_rank else left
            return left + sign(mark) + (bracketed(right) if right_rank <= rank else right), rank
        if isinstance(node, ast.Name):
            symbol = self.symbols[int(node.id[1:])]
            if werte is None:
                return symbol_mathml(symbol) if mathml else symbol_text(symbol), _ATOM
            value = werte[symbol]
        else:
            value = node.value
        digits = number(value, german=mathml)
        # A negative number needs brackets only after a sign.
        return f"<mn>{digits}</mn>" if mathml else digits, _ATOM if value >= 0 else 0


def symbol_text(symbol: str) -> str:
    """Return a symbol for plain text, with braces around a long subscript."""
    base, _, lower = symbol.partition("_")
    return f"{base}_{{{lower}}}" if lower and not lower.isalnum() else symbol
