"""From readings through the day to daily extremes and their means."""
