from libc.stdint cimport int64_t, uint32_t

from arrays cimport pointer


cdef extern from "blocks.hpp" namespace "fastdigsp" nogil:
    cdef struct Block:
        int64_t first_row, first_edge, first_inner, kind

    cdef struct Matrix:
        const Block* blocks
        int64_t n_blocks, n_nodes
        uint32_t* rank
        uint32_t* inflow_lengths
        uint32_t* inner_lengths
        uint32_t* sources
        double* weights
        double* loops
        int is_complex


cdef inline Matrix as_matrix(blocks) except *:
    """From a `Blocks`, which must outlive the result."""
    cdef Matrix matrix
    matrix.blocks = <Block*>pointer(blocks.table)
    matrix.n_blocks = len(blocks.table) - 1
    matrix.n_nodes = len(blocks.rank)
    matrix.rank = <uint32_t*>pointer(blocks.rank)
    matrix.inflow_lengths = <uint32_t*>pointer(blocks.inflow_lengths)
    matrix.inner_lengths = <uint32_t*>pointer(blocks.inner_lengths)
    matrix.sources = <uint32_t*>pointer(blocks.sources)
    matrix.weights = <double*>pointer(blocks.weights)
    matrix.loops = <double*>pointer(blocks.loops)
    matrix.is_complex = blocks.is_complex
    return matrix
