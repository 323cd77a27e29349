"""A synthetic, seeded countryside, written as the kinds of file that real studies read."""

from placement.demo.writing import write_demo

__all__ = ["write_demo"]
