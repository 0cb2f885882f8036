"""Tables as they were read in; the same samples, in the same order, out."""
