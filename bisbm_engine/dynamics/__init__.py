"""Modules over time: their courses, the features that move, and the pairs that change."""
