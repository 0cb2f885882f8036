"""The result: its documents, its pairs, and its stored form."""
