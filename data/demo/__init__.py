"""A synthetic city, generated from a seed, whose truth is known."""

from .writing import write_demo

__all__ = ["write_demo"]
