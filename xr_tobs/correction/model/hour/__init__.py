"""The evidence about the hour of observation, and what follows from it."""
