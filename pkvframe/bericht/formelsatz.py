"""A formula as MathML, in pieces between which a line can break.

Browsers never break a `<math>` element, and its width depends on the reader's fonts. So only short fractions are
stacked, and everything else is cut at each sign.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from html import escape
from typing import Any

from pkvframe.bericht.formel import ATOM, OPERATORS, Formel, rounded_number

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
