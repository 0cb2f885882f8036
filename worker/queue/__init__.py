"""Waking workers: the broker, its transport, and the dispatcher."""
