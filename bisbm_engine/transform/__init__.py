"""Aligned measurements in; filtered, transformed and imputed values out."""

from bisbm_engine.transform.tables import transform_table

__all__ = ["transform_table"]
