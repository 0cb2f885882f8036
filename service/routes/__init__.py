"""The HTTP routes, a module for each heading in the API documentation."""
