"""The bases in which a matrix polynomial's coefficients can be given."""

from linframe.polynomial.basis import Basis
from linframe.polynomial.families import Chebyshev, Legendre, Monomial, Newton
from linframe.polynomial.lagrange import Lagrange
from linframe.polynomial.recurrence import RecurrenceBasis

__all__ = ["Basis", "Chebyshev", "Lagrange", "Legendre", "Monomial", "Newton", "RecurrenceBasis"]
