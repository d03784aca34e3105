"""The live detectors, one a file, and the rules that they share. Private."""
