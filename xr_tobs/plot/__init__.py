"""Figures, reached through ``ds.tobs.plot``."""
