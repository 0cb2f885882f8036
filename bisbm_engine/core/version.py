"""The product's version."""

from importlib.metadata import version

__version__ = version("bisbm-service")
