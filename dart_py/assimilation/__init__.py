"""The cycle: time windows, forward operators, quality control and inflation."""
