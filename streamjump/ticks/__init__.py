"""From raw events to the ticks that detectors see. Private."""
