"""Prints SLEPc's best time for the 20 eigenpairs nearest 0 of the quadratic in a folder."""

import sys
import time

import scipy.sparse
from petsc4py import PETSc
from slepc4py import SLEPc

matrices = [scipy.sparse.load_npz(f"{sys.argv[1]}/{k}.npz") for k in range(3)]
times = []
for _ in range(3):
    start = time.perf_counter()
    solver = SLEPc.PEP().create()
    solver.setOperators(
        [PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data)) for A in matrices]
    )
    solver.setDimensions(20)
    solver.setTarget(0)
    solver.setWhichEigenpairs(SLEPc.PEP.Which.TARGET_MAGNITUDE)
    solver.getST().setType("sinvert")
    solver.setFromOptions()
    solver.setTolerances(max_it=30)
    solver.solve()
    times.append(time.perf_counter() - start)
    if solver.getConverged() < 20:
        sys.exit("SLEPc did not converge")
print(min(times))
