"""The stages before scoring, run together: for an analysis, or to inspect one file."""

from bisbm_engine.prepare.pipeline import prepare, prepare_relations

__all__ = ["prepare", "prepare_relations"]
