"""Track-oriented multiple hypothesis tracking over IMM (Pulford §5.6). `forest.py` has the cycle."""
