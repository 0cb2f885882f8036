"""Jobs. `jobs.Jobs` is what the API may ask, and `run.main` is a worker."""
