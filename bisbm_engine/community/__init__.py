"""Each metabolite against the whole community at once, by a linear mixed model."""
