"""One polynomial, and writers of the formats that no installed library writes."""

import shutil
import subprocess
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import linframe as lf

# Rectangular, so that a transposition cannot go unnoticed.
A0 = np.array([[1.0, 2.0, 0.0], [4.0, 0.0, -6.0]])
A1 = np.array([[0.5, 0.0, 0.25], [0.0, -7.0, 8.0]])
A2 = np.array([[0.0, 1.0, 1.0], [1.0, 0.0, 0.0]])
P = lf.MatrixPolynomial([A0, A1, A2])
COMPLEX_P = lf.MatrixPolynomial([A0, A1 + 1j * A0, A2])
NUMBERED = {"A0": A0, "A1": A1, "A2": A2}


def cell(*items):
    array = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        array[0, k] = item
    return array


def refusal(path, *args, load=lf.load_polynomial, **options):
    """The message with which loading fails; it has to be one line."""
    with pytest.raises(lf.InputError) as caught:
        load(path, *args, **options)
    assert len(str(caught.value).splitlines()) == 1
    return str(caught.value)


def traced(function, *args, **options):
    """What a call returns, and the most memory that it took."""
    tracemalloc.start()
    try:
        return function(*args, **options), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def run_octave(folder, code):
    if not shutil.which("octave"):
        pytest.skip("octave is not on the PATH")
    command = ["octave", "--no-gui", "--norc", "--quiet", "--eval", code]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    assert run.returncode == 0, run.stderr


def write_v6(path, variables):
    scipy.io.savemat(path, variables)


def write_v7(path, variables):
    scipy.io.savemat(path, variables, do_compression=True)


def write_v73(path, variables, then=lambda file: None):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _add_hdf5(file, name, value)
        then(file)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _add_hdf5(group, name, value):
    kind = "double"
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            _add_hdf5(node, field, item)
    elif isinstance(value, str):
        node = group.create_dataset(name, data=np.array([[ord(c)] for c in value], np.uint16))
        kind = "char"
    elif scipy.sparse.issparse(value):
        node, matrix = group.create_group(name), value.tocsc()
        node.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
        node["jc"] = matrix.indptr.astype(np.uint64)
        if matrix.nnz:
            node["ir"], node["data"] = matrix.indices.astype(np.uint64), _compound(matrix.data)
    elif (array := np.atleast_2d(value)).dtype == object:
        store = group.file.require_group("#refs#")
        references = [_add_hdf5(store, f"r{len(store)}", item).ref for item in array.ravel("F")]
        data = np.reshape(references, array.shape[::-1])
        node = group.create_dataset(name, data=data, dtype=pytest.importorskip("h5py").ref_dtype)
        kind = "cell"
    elif array.size == 0:
        node = group.create_dataset(name, data=np.array(array.shape, np.uint64))
        node.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        node = group.create_dataset(name, data=_compound(array.T), compression="gzip")
        names = {"float32": "single", "bool": "logical", "int16": "int16"}
        kind = names.get(array.dtype.name, "double")
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def _compound(array):
    if array.dtype.kind == "c":
        return np.ascontiguousarray(array).view([("real", float), ("imag", float)])
    return array.astype(np.uint8) if array.dtype == bool else array
