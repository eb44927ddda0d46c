"""The Python client. Its logic is written once, for asyncio; `blocking` runs that on a thread."""
