"""One premium, one reserve or one change, step by step."""
