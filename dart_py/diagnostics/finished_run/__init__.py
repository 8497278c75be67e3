"""The report of any finished run, from its files alone."""
