"""Carry a perturbation of a linearization back to its matrix polynomial."""

from linframe.polynomial import Dimensions, MatrixPolynomial, Pencil

__all__ = ["Dimensions", "MatrixPolynomial", "Pencil"]
