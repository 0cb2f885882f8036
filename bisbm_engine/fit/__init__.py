"""Fitting the block model: binning, starts, variational EM, and the search over sizes."""
