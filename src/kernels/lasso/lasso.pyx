"""The inner loops of the sparse solvers that never form their operator, in double precision.

The tuples among the arguments are those of `_kernels/regression`.
"""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport copysign, fabs, fmin, hypot, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memset

from scratch cimport Reading, Scratch, Writing

from numpy import empty, zeros

include "arguments.pxi"
include "numbers.pxi"
include "proximal.pxi"
include "step_control.pxi"
include "columns.pxi"
include "responses.pxi"
include "lifted.pxi"
include "primal_dual.pxi"
