"""The correction on each basis: from hourly neighbours down to the record alone."""
