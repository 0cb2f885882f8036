"""What every part shares: errors, and work that repeats."""
