// A matrix in the topological order of its strong components, in which it is block triangular.
#pragma once

#include <cstdint>

namespace fastdigsp {

using std::int64_t;
using std::uint32_t;

constexpr int LARGEST_DENSE = 24;

enum Kind {
    ACYCLIC,  // a run of one-node components
    DENSE,    // a component of up to LARGEST_DENSE nodes
    SWEPT,    // a larger component
};

// A block's edges are adjacent: first its inflow from earlier blocks, row by row, and then its
// inner edges, whose sources count from the block's first row. An ACYCLIC block has only inflow.
// Self-loops are kept apart. The next block in the table marks the end of the rows and edges.
struct Block {
    int64_t first_row, first_edge, first_inner, kind;
};

struct Matrix {
    const Block* blocks;
    int64_t n_blocks, n_nodes;
    uint32_t* rank;  // our row for each of the caller's
    uint32_t *inflow_lengths, *inner_lengths, *sources;
    double* weights;  // null if every edge weighs 1
    double* loops;    // null if there are none
    int is_complex;   // the weights and loops are then pairs of numbers
};

}  // namespace fastdigsp
