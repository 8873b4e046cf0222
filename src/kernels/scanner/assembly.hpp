// From the columns of an edge list to a CSR matrix. Each function does one thread's share of a step.
#pragma once

#include <algorithm>
#include <cstdint>
#include <tuple>
#include <utility>
#include <vector>

namespace fastdigsp {

using Index = std::int32_t;

inline void prefetch([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
    __builtin_prefetch(address);
#endif
}

// The bits that are set in any id. That bounds them all, and is negative if any is.
template <typename Id>
std::int64_t join_bits(const Id* ids, std::int64_t size) {
    Id bits = 0;
    for (std::int64_t k = 0; k < size; ++k) bits |= ids[k];
    return bits;
}

// For small ids, which serve as their own codes.
template <typename Id>
void mark_ids(const Id* ids, std::int64_t size, std::uint8_t* is_present, Index* codes) {
    for (std::int64_t k = 0; k < size; ++k) {
        const Id id = ids[k];
        is_present[id] = 1;
        if constexpr (sizeof(Id) > sizeof(Index)) codes[k] = Index(id);  // else they are one array
    }
}

// For any ids: a code is a position among the distinct ones, which are returned.
template <typename Id>
std::vector<std::int64_t> hash_ids(const Id* ids, std::int64_t size, std::uint64_t odd,
                                   Index* codes) {
    struct Slot {
        Id id = 0;
        Index code = -1;
    };
    constexpr std::int64_t AHEAD = 16;
    int shift = 54;
    std::vector<Slot> slots(std::size_t(1) << (64 - shift));
    std::vector<std::int64_t> distinct;
    const auto home = [&](Id id) {
        const std::uint64_t mixed = std::uint64_t(id) * odd;
        return (mixed ^ mixed >> 32) * odd >> shift;
    };
    const auto find = [&](Id id) -> Slot& {
        std::size_t at = home(id);
        while (slots[at].id != id && slots[at].code >= 0) at = (at + 1) & (slots.size() - 1);
        return slots[at];
    };
    for (std::int64_t k = 0; k < size; ++k) {
        if (k + AHEAD < size) prefetch(&slots[home(ids[k + AHEAD])]);
        Slot& slot = find(ids[k]);
        if (slot.code < 0) {
            slot = {ids[k], Index(distinct.size())};
            distinct.push_back(ids[k]);
        }
        codes[k] = slot.code;
        // While the table is small, it is kept so empty that a first probe nearly always hits.
        if ((shift > 46 ? 8 : 2) * distinct.size() > slots.size()) {
            slots.assign(4 * slots.size(), Slot());
            shift -= 2;
            for (std::size_t code = 0; code < distinct.size(); ++code)
                find(Id(distinct[code])) = {Id(distinct[code]), Index(code)};
        }
    }
    return distinct;
}

inline void renumber(Index* codes, std::int64_t size, const Index* ranks) {
    for (std::int64_t k = 0; k < size; ++k) codes[k] = ranks[codes[k]];
}

// Also tells whether the columns never fall, in which case `scatter` leaves each row sorted.
inline bool count_rows(const Index* rows, const Index* columns, std::int64_t size, Index* counts) {
    for (std::int64_t k = 0; k < size; ++k) ++counts[rows[k]];
    Index falls = 0;
    for (std::int64_t k = 1; k < size; ++k) falls |= columns[k] - columns[k - 1];
    return falls >= 0;
}

// Turns each share's counts into the place of its first entry in each row.
inline void place_rows(Index* counts, std::int64_t n_shares, std::int64_t n_rows, Index* indptr) {
    Index total = 0;
    for (std::int64_t row = 0; row < n_rows; ++row) {
        indptr[row] = total;
        for (std::int64_t share = 0; share < n_shares; ++share)
            total += std::exchange(counts[share * n_rows + row], total);
    }
    indptr[n_rows] = total;
}

// Without weights, `values` is left alone.
inline void scatter(const Index* rows, const Index* columns, const double* weights,
                    std::int64_t size, Index* places, Index* indices, double* values) {
    constexpr std::int64_t AHEAD = 16;
    for (std::int64_t k = 0; k < size; ++k) {
        if (k + 2 * AHEAD < size) {
            prefetch(places + rows[k + 2 * AHEAD]);
            const Index later = places[rows[k + AHEAD]];
            prefetch(indices + later);
            if (weights) prefetch(values + later);
        }
        const Index place = places[rows[k]]++;
        indices[place] = columns[k];
        if (weights) values[place] = weights[k];
    }
}

// A short row is sorted by counting what is less than each entry, which takes no branch.
// False if an index repeats, and then nothing has changed.
template <int SIZE>
inline bool sort_by_rank(Index* indices, double* values, int size) {
    Index keys[SIZE], ranks[SIZE] = {};
    for (int k = 0; k < SIZE; ++k) keys[k] = indices[k < size ? k : 0];
    for (int j = 0; j < size; ++j) {
        const Index key = indices[j];
#if defined(__GNUC__)
#pragma GCC unroll 1  // unrolled first, it would not be vectorised
#endif
        for (int k = 0; k < SIZE; ++k) ranks[k] += key < keys[k];
    }
    int total = 0;
    for (int k = 0; k < size; ++k) total += ranks[k];
    if (2 * total != size * (size - 1)) return false;
    for (int k = 0; k < size; ++k) indices[ranks[k]] = keys[k];
    if (values) {
        double copy[SIZE];
        std::copy_n(values, size, copy);
        for (int k = 0; k < size; ++k) values[ranks[k]] = copy[k];
    }
    return true;
}

// Entries with one index keep the order of the file, so their sum does not depend on the threads.
inline void sort_row(Index* indices, double* values, std::int64_t size) {
    if (size <= 16 ? sort_by_rank<16>(indices, values, int(size))
                   : size <= 48 && sort_by_rank<48>(indices, values, int(size)))
        return;
    if (!values) return std::sort(indices, indices + size);
    std::vector<std::pair<Index, double>> entries(size);
    for (std::int64_t k = 0; k < size; ++k) entries[k] = {indices[k], values[k]};
    std::stable_sort(entries.begin(), entries.end(),
                     [](const auto& a, const auto& b) { return a.first < b.first; });
    for (std::int64_t k = 0; k < size; ++k) std::tie(indices[k], values[k]) = entries[k];
}

// Sorts the rows unless they are known to be sorted, and tells whether an index repeats in any.
inline bool finish_rows(const Index* indptr, std::int64_t n_rows, Index* indices, double* values,
                        bool is_weighted, bool is_sorted) {
    const std::int64_t first = indptr[0], last = indptr[n_rows];
    if (!is_weighted) std::fill(values + first, values + last, 1.0);
    for (std::int64_t row = 0; row < n_rows && !is_sorted; ++row) {
        const Index start = indptr[row], stop = indptr[row + 1];
        if (!std::is_sorted(indices + start, indices + stop))
            sort_row(indices + start, is_weighted ? values + start : nullptr, stop - start);
    }
    // Equal neighbours are counted in one sweep, less those that lie across the start of a row.
    Index n_equal = 0;
    for (std::int64_t k = first + 1; k < last; ++k) n_equal += indices[k] == indices[k - 1];
    for (std::int64_t row = 1; row < n_rows; ++row) {
        const Index start = indptr[row];
        if (start > first && start < last)
            n_equal -= (start > indptr[row - 1]) & (indices[start] == indices[start - 1]);
    }
    return n_equal > 0;
}

}  // namespace fastdigsp
