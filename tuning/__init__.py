"""Fitting the coefficients that the package ships."""
