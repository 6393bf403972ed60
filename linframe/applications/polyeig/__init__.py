"""Polynomial eigenvalues, with the one nearby polynomial that has them exactly."""

from linframe.applications.polyeig.certificate import Certificate
from linframe.applications.polyeig.schur import schur_perturbation
from linframe.applications.polyeig.solution import Eigensolution
from linframe.applications.polyeig.solve import check_dimensions, polyeig

__all__ = ["Certificate", "Eigensolution", "check_dimensions", "polyeig", "schur_perturbation"]
