"""A spatial weather generator for daily extremes, after Kleiber, Katz and Rajagopalan (2013)."""
