"""Solves with a matrix in the form of blocks.hpp. Built once for each instruction set."""

from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from arrays cimport aligned, pointer
from blocks cimport Matrix, as_matrix
from team cimport share


cdef extern from "substitution.hpp" namespace "fastdigsp" nogil:
    cdef struct System:
        Matrix matrix
        const double* scales
        double constant, gain_real, gain_imag
        int64_t largest_swept

    cdef struct Goal:
        double tol
        int64_t max_iter
        int is_ranking

    cdef struct Columns:
        char* data
        int64_t row_stride, column_stride
        int count, is_single

    cdef enum Status:
        WORKING
        SOLVED
        HANDED_OVER

    cdef cppclass Solve "fastdigsp::Panel":
        int64_t block
        Status status
        int64_t bytes()
        void begin(const Columns&, const Columns&)
        void advance(int64_t, const unsigned char*)
        double shortfall()

    Solve* new_panel(const System&, const Goal&, bint, int, char*) except +


cdef Columns as_columns(array) except *:
    cdef Columns columns
    columns.data = <char*>pointer(array)
    columns.row_stride = array.strides[0]
    columns.column_stride = array.strides[1]
    columns.count = array.shape[1]
    columns.is_single = array.dtype.char in "fF"
    return columns


cdef class Panel:
    """Without a `workspace` it can only tell `n_bytes`, the size that the workspace must have."""

    cdef Solve* solve
    cdef object system, workspace, signals

    def __cinit__(self, system, goal, int width, workspace):
        cdef System equations
        equations.matrix = as_matrix(system.blocks)
        equations.scales = <double*>pointer(system.blocks.scales)
        equations.constant = system.constant
        equations.gain_real = system.gain.real * system.blocks.unit
        equations.gain_imag = system.gain.imag * system.blocks.unit
        equations.largest_swept = system.blocks.largest_swept

        cdef Goal limits = Goal(goal.tol, min(goal.max_iter, 2**62), goal.is_ranking)
        cdef char* memory = NULL
        if workspace is not None:
            memory = aligned(workspace)
        self.solve = new_panel(equations, limits, system.is_complex, width, memory)
        self.system = system
        self.workspace = workspace

    def __dealloc__(self):
        del self.solve

    @property
    def n_bytes(self):
        return self.solve.bytes() + 64

    @property
    def memory(self):
        """The workspace, from the first row of the unknowns."""
        return self.workspace[aligned(self.workspace) - <char*>pointer(self.workspace):]

    @property
    def is_solved(self):
        return self.solve.status == SOLVED

    @property
    def handed_over(self):
        """The block that the caller must solve before it calls `skip`, or None."""
        return self.solve.block if self.solve.status == HANDED_OVER else None

    @property
    def shortfall(self):
        """The largest ratio of a residual to its target, where max_iter ran out; otherwise 0."""
        return self.solve.shortfall()

    def begin(self, b, x):
        self.signals = b, x
        self.solve.begin(as_columns(b), as_columns(x))

    def skip(self):
        self.solve.block += 1
        self.solve.status = WORKING


cdef struct Job:
    Solve** solves
    const unsigned char* marks
    int64_t budget


cdef void advance_one(void* context, int64_t k, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    job.solves[k].advance(job.budget, job.marks)


def advance(panels, marks, int64_t budget, int n_threads):
    """Work on each panel until it is solved, hands over a block, or has used up the budget."""
    cdef vector[Solve*] solves
    cdef Panel panel
    for panel in panels:
        solves.push_back(panel.solve)
    cdef Job job = Job(solves.data(), <unsigned char*>pointer(marks), budget)
    with nogil:
        share(solves.size(), n_threads, advance_one, &job)
