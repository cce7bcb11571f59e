"""Sizes beyond which input is refused at once. Each lies well above real use."""

MAX_ALTER = 150
MAX_AMOUNT = 1e12
MAX_EVENTS = 1_000
MAX_FILE_DEPTH = 20
MAX_TOML_BYTES = 5 * 2**20
MAX_TABLE_BYTES = 100 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20
MAX_SHEET_CELLS = 30_000_000
