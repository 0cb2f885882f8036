"""The studies behind docs/validation.md."""
