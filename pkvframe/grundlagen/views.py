"""How results are drawn and shown in a notebook. The package's root fills this in, as `bericht` lies above them."""

from collections.abc import Callable
from typing import Any

plot: Callable[[Any, Any], Any]
as_html: Callable[[Any], str]
