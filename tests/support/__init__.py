"""Real servers and processes for tests, on free loopback ports."""
