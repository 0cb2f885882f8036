"""Saving a result, opening it, and bringing an old one up to date."""
