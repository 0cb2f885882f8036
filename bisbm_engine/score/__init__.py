"""From a study to its matrix of z-scores."""
