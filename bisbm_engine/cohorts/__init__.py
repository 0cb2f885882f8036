"""Several finished results as one: which pairs and modules their cohorts share."""
