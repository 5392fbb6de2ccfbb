"""Commands that measure the figures quoted in the docs."""
