"""Measures of alert quality, on real and simulated markets. Run them with ``python -m evaluation``."""
