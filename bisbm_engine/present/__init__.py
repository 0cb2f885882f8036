"""The result: its documents, its edges, and its files."""
