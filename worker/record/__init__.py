"""The record of jobs: the database, its tables and migrations, and changes of state."""
