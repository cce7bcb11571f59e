"""A formula that is written once and then evaluated, printed and typeset, so the three cannot differ."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

from pkvframe.errors import require
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.woerter import number, rounded_number

_SYMBOL = re.compile(r"\[([^\[\]]+)\]")
OPERATORS: dict[type, tuple[Callable[[float, float], float], str, int]] = {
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
ATOM = 3
_GRAMMAR = "the formula {} may have only + - * / between two terms, and min, max and round"


class Formel:
    """Arithmetic with `min`, `max` and `round` on symbols in brackets, such as `[A_x] / [a_x]`."""

    def __init__(self, text: str) -> None:
        self.source = text
        self.symbols: list[str] = list(dict.fromkeys(_SYMBOL.findall(text)))
        python = _SYMBOL.sub(lambda match: f"s{self.symbols.index(match[1])}", text)
        self.tree = ast.parse(python, mode="eval").body

    def evaluate(self, werte: Mapping[str, float]) -> float:
        """Return the formula's value."""

        def walk(node: Any) -> Any:
            if isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
                return OPERATORS[type(node.op)][0](walk(node.left), walk(node.right))
            if isinstance(node, ast.Call) and (name := ast.unparse(node.func)) in _FUNCTIONS:
                return _FUNCTIONS[name](*map(walk, node.args))
            require(isinstance(node, ast.Name | ast.Constant), _GRAMMAR, self.source)
            return werte[self.symbol_of(node)] if isinstance(node, ast.Name) else node.value

        return float(walk(self.tree))

    def symbol_of(self, node: ast.Name) -> str:
        """Return the symbol that a leaf of the `tree` stands for."""
        return self.symbols[int(node.id[1:])]

    def text(self, werte: Mapping[str, float] | None = None) -> str:
        """Return the formula as a line of text, in symbols or with the numbers put in."""

        def walk(node: Any) -> tuple[str, int]:
            """Return a part, and how tightly it binds."""
            if isinstance(node, ast.Call):
                return f"{ast.unparse(node.func)}({', '.join(walk(part)[0] for part in node.args)})", ATOM
            if isinstance(node, ast.BinOp):
                _, mark, rank = OPERATORS[type(node.op)]
                (left, left_rank), (right, right_rank) = walk(node.left), walk(node.right)
                left = f"({left})" if 0 < left_rank < rank else left
                return f"{left} {mark} {f'({right})' if right_rank <= rank else right}", rank
            if isinstance(node, ast.Name) and werte is None:
                return symbol_text(self.symbol_of(node)), ATOM
            value = werte[self.symbol_of(node)] if werte and isinstance(node, ast.Name) else node.value
            # A negative number needs brackets only after a sign.
            return number(value), ATOM if value >= 0 else 0

        return walk(self.tree)[0]


def symbol_text(symbol: str) -> str:
    """Return a symbol for plain text, with braces around a long subscript."""
    base, _, lower = symbol.partition("_")
    return f"{base}_{{{lower}}}" if lower and not lower.isalnum() else symbol


# Browsers never break a `<math>` element, and its width depends on the reader's fonts. So only short fractions are
# stacked, and everything else is cut at each sign.
_LONGEST_FRACTION = 38


def symbol_mathml(symbol: str) -> str:
    """Return a symbol such as `V^BT_x+1`."""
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


def pieces(formel: Formel, werte: Mapping[str, float] | None = None) -> list[str]:
    """Return the formula in symbols, or with German numbers put in."""

    def joined(left: list[str], mark: str, right: list[str]) -> list[str]:
        return [*left, f'<mo form="infix">{mark}</mo>{right[0]}', *right[1:]]

    def bracketed(parts: list[str], name: str = "") -> list[str]:
        parts = [f'{name}<mo stretchy="false">(</mo>{parts[0]}', *parts[1:]]
        return [*parts[:-1], parts[-1] + '<mo stretchy="false">)</mo>']

    def walk(node: Any) -> tuple[list[str], int]:
        if isinstance(node, ast.Call):
            parts, *others = (walk(argument)[0] for argument in node.args)
            for other in others:
                parts = joined(parts, ";", other)
            return bracketed(parts, f"<mi>{ast.unparse(node.func).replace('round', 'runde')}</mi>"), ATOM
        if isinstance(node, ast.BinOp):
            _, mark, rank = OPERATORS[type(node.op)]
            (left, left_rank), (right, right_rank) = walk(node.left), walk(node.right)
            top, bottom = "".join(left), "".join(right)
            widest = max(len(re.sub("<[^>]*>", "", side)) for side in (top, bottom))
            if mark == "/" and widest <= _LONGEST_FRACTION:
                return [f"<mfrac><mrow>{top}</mrow><mrow>{bottom}</mrow></mfrac>"], ATOM
            left = bracketed(left) if 0 < left_rank < rank else left
            return joined(left, mark, bracketed(right) if right_rank <= rank else right), rank
        if isinstance(node, ast.Name) and werte is None:
            return [symbol_mathml(formel.symbol_of(node))], ATOM
        value = werte[formel.symbol_of(node)] if werte and isinstance(node, ast.Name) else node.value
        return [f"<mn>{rounded_number(value)}</mn>"], ATOM if value >= 0 else 0

    return walk(formel.tree)[0]
