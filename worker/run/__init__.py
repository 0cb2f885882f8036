"""Running jobs: the supervisor, its lease, and the child process that fits."""
