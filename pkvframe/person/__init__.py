"""Several contracts on the calendar, and what the law decides for them together."""
