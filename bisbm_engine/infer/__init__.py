"""Error control: from a fit to q-values, and checks on what they assume."""
