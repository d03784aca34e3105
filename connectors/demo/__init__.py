"""``streamjump demo``: a simulated earnings afternoon through the whole pipeline."""
