"""What every stage shares: inputs, settings, errors, notes, progress and threads."""
