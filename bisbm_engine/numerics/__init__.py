"""Mathematics that more than one stage needs."""
