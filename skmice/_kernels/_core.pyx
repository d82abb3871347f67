"""One extension, so that all kernels are there or none is.

Whatever is indexed by data is a memory view, which a build with SKMICE_CHECK_BOUNDS=1 checks.
Pointers are for BLAS, and for scratch space whose size follows from the shapes.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from cython cimport floating
from libc.math cimport (
    INFINITY, NAN, cbrt, exp, expf, expm1, fabs, isfinite, isnan, log, logf,
    nextafter, rint, sqrt,
)
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memmove, memset
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_chisquare, random_standard_exponential, random_standard_normal,
)
from scipy.linalg cimport cython_blas as blas, cython_lapack as lapack
from scipy.special.cython_special cimport ndtri

import numpy as np

ctypedef Py_ssize_t intp

cpdef enum Kind:
    GENERAL, PMM, NORM, LOGREG, POLR, POLYREG

include "_algebra.pxi"
include "_donors.pxi"
include "_normals.pxi"
include "_regression.pxi"
include "_logit.pxi"
include "_visit.pxi"
include "_replay.pxi"
include "_additive.pxi"
