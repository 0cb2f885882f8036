"""Aligned measurements in; filtered, transformed and complete values out."""

from bisbm_engine.transform.tables import transform_metabolites, transform_microbes

__all__ = ["transform_metabolites", "transform_microbes"]
