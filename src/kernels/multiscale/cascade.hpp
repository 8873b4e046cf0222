// One level of the multiscale transform or of its inverse: a small matrix product for each block.
//
// A block reads some rows and writes others. Rows below n_nodes are those of the input or output,
// and the rest are the means that pass between levels. Sums are in double precision.
#pragma once

#include "../stiefel/small_matrix.hpp"
#include "arena.hpp"
#include "rows.hpp"

namespace fastdigsp {

struct Pass {
    int64_t *starts, *offsets;
    int32_t *reads, *writes;
    double* matrices;
    void *input, *output;
    double* means;
    int64_t n_nodes, n_columns;
    int is_inverse;
};

constexpr int PASS_COLUMNS = 64;  // a block takes this many signals at a time

template <class T>
class BlockProduct {
  public:
    BlockProduct(const Pass& pass, int most, Arena& arena)
        : pass(pass),
          input(static_cast<const T*>(pass.input)),
          output(static_cast<T*>(pass.output)),
          given(arena.take<double>(most * PASS_COLUMNS)),
          result(arena.take<double>(most * PASS_COLUMNS)) {}

    void run(int64_t first, int64_t stop) {
        for (int64_t block = first; block < stop; ++block) {
            if (block + 1 < stop) prefetch_rows(block + 1);
            const int64_t start = pass.starts[block];
            const int n = int(pass.starts[block + 1] - start);
            const double* matrix = pass.matrices + pass.offsets[block];
            if (pass.n_columns == 1)
                one_signal(matrix, n, pass.reads + start, pass.writes + start);
            else
                many_signals(matrix, n, pass.reads + start, pass.writes + start);
        }
    }

  private:
    static constexpr int LANES = REGISTER_BYTES / sizeof(double);
    using Matrices = SmallMatrices<double, LANES, 0>;

    void prefetch_rows(int64_t block) const {
        const int64_t row_bytes = pass.n_columns * sizeof(T);
        for (int64_t k = pass.starts[block]; k < pass.starts[block + 1]; ++k) {
            ask_for<2>(input, pass.reads[k] * row_bytes);
            ask_for<2>(output, pass.writes[k] * row_bytes);
        }
    }

    void one_signal(const double* matrix, int n, const int32_t* reads, const int32_t* writes) {
        const int64_t n_nodes = pass.n_nodes;
        for (int i = 0; i < n; ++i)
            given[i] = reads[i] < n_nodes ? input[reads[i]] : pass.means[reads[i] - n_nodes];
        if (pass.is_inverse)
            combine_columns(matrix, n, given, result);
        else
            combine_rows(matrix, n, given, result);
        for (int i = 0; i < n; ++i)
            if (writes[i] < n_nodes)
                output[writes[i]] = T(result[i]);
            else
                pass.means[writes[i] - n_nodes] = result[i];
    }

    // The matrices are read once and in order, so the next ones are asked for row by row.
    static void prefetch_ahead(const double* row, int n) {
        for (int j = 0; j < n; j += LINE_BYTES / sizeof(double)) ask_for<2>(row + j, 4096);
    }

    static void combine_rows(const double* row, int n, const double* __restrict x,
                             double* __restrict y) {
        std::fill_n(y, n, 0.0);
        for (int i = 0; i < n; ++i, row += n) {
            prefetch_ahead(row, n);
            for (int j = 0; j < n; ++j) y[j] += x[i] * row[j];
        }
    }

    static void combine_columns(const double* row, int n, const double* x, double* y) {
        for (int i = 0; i < n; ++i, row += n) {
            prefetch_ahead(row, n);
            typename Matrices::V sums = {};
            int j = 0;
            for (; j + LANES <= n; j += LANES)
                sums += Matrices::read(row + j) * Matrices::read(x + j);
            double lanes[LANES], sum = 0;
            Matrices::write(lanes, sums);
            for (; j < n; ++j) sum += row[j] * x[j];
            for (double lane : lanes) sum += lane;
            y[i] = sum;
        }
    }

    void many_signals(const double* matrix, int n, const int32_t* reads, const int32_t* writes) {
        const Strided<double> factor{matrix, pass.is_inverse ? n : 1, pass.is_inverse ? 1 : n};
        for (int64_t column = 0; column < pass.n_columns; column += PASS_COLUMNS) {
            const int count = int(std::min<int64_t>(PASS_COLUMNS, pass.n_columns - column));
            const Matrices matrices(count);
            const int stride = matrices.stride;
            if (count < stride) std::fill_n(given, n * stride, 0.0);
            for (int i = 0; i < n; ++i) load(reads[i], column, count, given + i * stride);
            matrices.multiply(factor, given, n, n, result);
            for (int i = 0; i < n; ++i) store(writes[i], column, count, result + i * stride);
        }
    }

    template <class From, class To>
    static void convert(const From* from, int count, To* to) {
        for (int j = 0; j < count; ++j) to[j] = To(from[j]);
    }

    void load(int64_t row, int64_t column, int count, double* to) const {
        if (row < pass.n_nodes)
            convert(input + row * pass.n_columns + column, count, to);
        else
            convert(pass.means + (row - pass.n_nodes) * pass.n_columns + column, count, to);
    }

    void store(int64_t row, int64_t column, int count, const double* from) const {
        if (row < pass.n_nodes)
            convert(from, count, output + row * pass.n_columns + column);
        else
            convert(from, count, pass.means + (row - pass.n_nodes) * pass.n_columns + column);
    }

    const Pass& pass;
    const T* input;
    T* output;
    double *given, *result;
};

// The work memory of one thread, for blocks of up to `most` nodes.
inline int64_t pass_bytes(int most) {
    Arena arena;
    const Pass none{};
    const BlockProduct<double> layout(none, most, arena);
    return arena.n_bytes;
}

// Runs the blocks from `first` to `stop`, which are of one level.
inline void run_pass(const Pass& pass, bool is_single, int64_t first, int64_t stop, int most,
                     char* memory, int n_threads) {
    const int64_t private_bytes = pass_bytes(most);
    const int64_t per_task = std::clamp<int64_t>((stop - first) / (8 * n_threads), 1, 256);
    for_each_task((stop - first + per_task - 1) / per_task, n_threads, [&](int64_t k, int thread) {
        Arena arena(memory + thread * private_bytes);
        const int64_t begin = first + k * per_task;
        const int64_t end = std::min(stop, begin + per_task);
        if (is_single)
            BlockProduct<float>(pass, most, arena).run(begin, end);
        else
            BlockProduct<double>(pass, most, arena).run(begin, end);
    });
}

}  // namespace fastdigsp
