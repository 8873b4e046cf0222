// Contracting a graph to groups of its nodes.
//
// The nodes of a large graph may be numbered at random, so each loop asks early for what it will
// look up. Otherwise the time would grow faster than the graph.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "rows.hpp"

namespace fastdigsp {

// Fills the members and starts of groups from their labels, by a counting sort. Nodes with a
// negative label are left out.
inline void list_members(Groups groups, int64_t n_nodes, int64_t n_groups) {
    std::vector<int64_t> next(n_groups + 1);
    for (int64_t node = 0; node < n_nodes; ++node)
        if (groups.labels[node] >= 0) ++next[groups.labels[node] + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    std::copy(next.begin(), next.end(), groups.starts);
    for (int64_t node = 0; node < n_nodes; ++node)
        if (groups.labels[node] >= 0) groups.members[next[groups.labels[node]]++] = int32_t(node);
}

// Sums the entries of `n_terms` matrices between different groups, one group's row at a time.
struct Contraction {
    const Rows* terms;
    int n_terms;
    Groups groups;
    int64_t n_members;
    int32_t* place_of;  // of each group in the present row, or -1

    // Returns the length of the row.
    int32_t write_row(int64_t group, int32_t* indices, double* weights) const {
        int32_t length = 0;
        for (int64_t k = groups.starts[group]; k < groups.starts[group + 1]; ++k)
            for (const Rows* term = terms; term < terms + n_terms; ++term) {
                look_ahead(*term, k);
                const int32_t node = groups.members[k];
                for (int64_t e = term->starts[node]; e < term->stops[node]; ++e) {
                    const int32_t other = groups.labels[term->indices[e]];
                    if (other == group || term->weights[e] == 0) continue;
                    if (place_of[other] >= 0) {
                        weights[place_of[other]] += term->weights[e];
                    } else {
                        place_of[other] = length;
                        indices[length] = other;
                        weights[length++] = term->weights[e];
                    }
                }
            }
        for (int32_t e = 0; e < length; ++e) place_of[indices[e]] = -1;
        return length;
    }

    // Asks, stage by stage, for what the members after the kth will need.
    void look_ahead(const Rows& term, int64_t k) const {
        if (k + 12 >= n_members) return;
        const int32_t* next = groups.members + k;
        term.prefetch_bounds(next[12]);
        term.prefetch_entries(next[6]);
        for (int64_t e = term.starts[next[2]]; e < term.stops[next[2]]; ++e)
            ask_for(groups.labels + term.indices[e]);
        for (int64_t e = term.starts[next[1]]; e < term.stops[next[1]]; ++e)
            ask_for(place_of, groups.labels[term.indices[e]] * std::ptrdiff_t(sizeof(int32_t)));
    }
};

// Task k writes the rows from chunks[k] to chunks[k + 1], beginning at offsets[k]. `places` has a
// -1 for each group and thread.
inline void contract(const Rows* terms, int n_terms, Groups groups, bool rounds, Rows out,
                     const int64_t* chunks, const int64_t* offsets, int64_t n_chunks,
                     int32_t* places, int n_threads) {
    const int64_t n_groups = chunks[n_chunks];
    for_each_task(n_chunks, n_threads, [&](int64_t chunk, int thread) {
        const Contraction contraction{terms, n_terms, groups, groups.starts[n_groups],
                                      places + thread * n_groups};
        int64_t end = offsets[chunk];
        for (int64_t group = chunks[chunk]; group < chunks[chunk + 1]; ++group) {
            out.starts[group] = end;
            end += contraction.write_row(group, out.indices + end, out.weights + end);
            out.stops[group] = end;
        }
        if (rounds)
            for (int64_t e = offsets[chunk]; e < end; ++e) out.weights[e] = rounded(out.weights[e]);
    });
}

}  // namespace fastdigsp
