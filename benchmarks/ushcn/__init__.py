"""The whole US Historical Climatology Network, corrected: what docs/ushcn.md reports."""
