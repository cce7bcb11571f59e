"""The parts of `movement`: two portfolios held against each other, line by line and contract by contract."""
