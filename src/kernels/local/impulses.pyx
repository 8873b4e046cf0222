"""Runs the programs of impulses.py on the columns of a sparse matrix, one at a time."""

from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from arrays cimport pointer
from local cimport WORK_BETWEEN_CHECKS, OutEdges, copy_out, describe_edges


cdef extern from "impulses.hpp" namespace "fastdigsp" nogil:
    cdef cppclass Complex:
        pass

    cdef struct Instruction:
        int action, target, source
        double scale[2]
        const double* node_scale
        int is_complex
        OutEdges edges

    cdef cppclass Slots[T]:
        vector[int64_t] rows
        vector[T] values
        void allocate(int64_t, int) except +
        void load(const int64_t*, const void*, int64_t, int64_t) except +
        int64_t execute(const Instruction&, int64_t) except +
        int64_t keep(int, int) except +


ctypedef Slots[double] RealSlots
ctypedef Slots[Complex] ComplexSlots

ctypedef fused AnySlots:
    RealSlots
    ComplexSlots


cdef Instruction describe_instruction(given) except *:
    cdef Instruction found
    found.action = given.action
    found.target = given.target
    found.source = given.source
    found.scale[0] = given.scale.real
    found.scale[1] = given.scale.imag
    found.node_scale = <const double*>pointer(given.node_scale)
    found.is_complex = given.node_scale is not None and given.node_scale.dtype.kind == "c"
    found.edges = OutEdges(NULL, NULL, NULL, 0)
    if given.edges is not None:
        found.edges = describe_edges(given.edges)
    return found


cdef class Interpreter:
    """One thread's work memory. A column is given up once it has cost more than `budget`."""

    cdef object program
    cdef object checkpoint
    cdef vector[Instruction] instructions
    cdef int first_output
    cdef int n_outputs
    cdef int64_t budget
    cdef int64_t unchecked_work
    cdef bint is_complex
    cdef RealSlots real_slots
    cdef ComplexSlots complex_slots

    def __init__(self, program, bint is_complex, int64_t budget, checkpoint):
        self.program = program
        self.checkpoint = checkpoint
        for instruction in program.instructions:
            self.instructions.push_back(describe_instruction(instruction))
        self.first_output = program.n_inputs
        self.n_outputs = program.n_outputs
        self.budget = budget
        self.is_complex = is_complex
        if is_complex:
            self.complex_slots.allocate(program.n_nodes, program.n_slots)
        else:
            self.real_slots.allocate(program.n_nodes, program.n_slots)

    def run(self, starts, rows, values, sizes):
        """The rows (int64) and values of the results; `sizes` gets their counts, or -1."""
        if self.is_complex:
            return run_columns(self, &self.complex_slots, starts, rows, values, sizes)
        return run_columns(self, &self.real_slots, starts, rows, values, sizes)


cdef int64_t run_column(Interpreter owner, AnySlots* slots) except -2 nogil:
    cdef int64_t left = owner.budget
    cdef int64_t work
    cdef size_t k
    for k in range(owner.instructions.size()):
        work = slots.execute(owner.instructions[k], left)
        owner.unchecked_work += 1 + work
        if owner.unchecked_work > WORK_BETWEEN_CHECKS:
            owner.unchecked_work = 0
            with gil:
                owner.checkpoint()
        left -= work
        if left < 0:
            return -1
    return slots.keep(owner.first_output, owner.n_outputs)


cdef tuple run_columns(Interpreter owner, AnySlots* slots, starts, rows, values, sizes):
    cdef const int64_t* each_start = <const int64_t*>pointer(starts)
    cdef const int64_t* each_row = <const int64_t*>pointer(rows)
    cdef const void* each_value = pointer(values)
    cdef int64_t* each_size = <int64_t*>pointer(sizes)
    cdef int64_t n_columns = sizes.size
    cdef size_t itemsize = values.itemsize
    cdef int64_t k
    slots.rows.clear()
    slots.values.clear()
    with nogil:
        for k in range(n_columns):
            slots.load(each_row, each_value, each_start[k], each_start[k + 1])
            each_size[k] = run_column(owner, slots)
    return (
        copy_out(slots.rows.data(), slots.rows.size() * sizeof(int64_t)),
        copy_out(slots.values.data(), slots.values.size() * itemsize),
    )
