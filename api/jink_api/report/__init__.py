"""The report of a comparison: its measures in words, its charts and its page."""
