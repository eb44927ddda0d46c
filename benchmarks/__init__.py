"""Scripts that measure the figures quoted in docs/performance.md."""
