"""Stations blended with a reanalysis, after Economou et al. (2023), doi:10.7717/peerj.14519."""
