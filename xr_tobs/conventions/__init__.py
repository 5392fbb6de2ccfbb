"""Names, units, clocks, limits, CF attributes and argument checks: one of each, without xarray."""
