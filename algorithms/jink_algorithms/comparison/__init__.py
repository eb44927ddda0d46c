"""Compare methods against the truth: pairing, sums, confidence intervals and the Monte Carlo loop."""
