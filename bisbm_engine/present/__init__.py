"""Figures, the report and exports. They only read a result."""
