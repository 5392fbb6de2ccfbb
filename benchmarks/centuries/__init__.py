"""Whole records, corrected with no options: the figures of docs/centuries.md."""
