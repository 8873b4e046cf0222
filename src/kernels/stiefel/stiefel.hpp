// Projection and retractions for one real n x p matrix with orthonormal columns.
//
// Each retraction works on the p x p Gram matrix, which squares the condition number. So it
// estimates that number, takes a second pass if one cannot be orthonormal to rounding, and gives up
// if two cannot. It also gives up on NaN and infinity. The caller then turns to LAPACK.
#pragma once

#include <limits>

#include "small_matrix.hpp"

namespace fastdigsp {

enum Operation { PROJECT, QR, POLAR, CAYLEY };  // the values of stiefel.Operation

template <class T, int L, int P>
class Stiefel : SmallMatrices<T, L, P> {
    using Base = SmallMatrices<T, L, P>;
    using Base::blend, Base::eliminate, Base::inner, Base::multiply, Base::norm, Base::p,
        Base::plain, Base::product, Base::read, Base::stride, Base::write;

    static constexpr T EPSILON = std::numeric_limits<T>::epsilon();
    static constexpr bool SINGLE = sizeof(T) == 4;
    // Bounds on the condition number of the Gram matrix.
    static constexpr T ONE_PASS = 12;
    static constexpr T WORST_CHOLESKY = SINGLE ? 1e4 : 1e10;
    static constexpr T WORST_ROOT = SINGLE ? 3e2 : 1e5;

    int64_t n;
    T *tall[3], *identity, *gram, *factor, *square[3];

  public:
    // `memory` holds 3 n + 6 p padded rows.
    Stiefel(int64_t n_rows, int n_columns, T* memory) : Base(n_columns), n(n_rows) {
        for (T*& matrix : tall) matrix = memory, memory += n * stride;
        for (T** matrix : {&identity, &gram, &factor, square, square + 1, square + 2})
            *matrix = memory, memory += p * stride;
        clear();
        std::fill_n(identity, p * stride, T(0));
        for (int k = 0; k < p; ++k) identity[k * stride + k] = 1;
    }

    bool run(int operation, const T* point, const T* tangent, T* out) {
        T* result = stride == p ? out : tall[2];
        bool succeeded;
        if (operation == PROJECT) {
            succeeded = project(padded(point, tall[0]), padded(tangent, tall[1]), result);
        } else if (operation == CAYLEY) {
            if (result != out) result = tall[0];
            // The transform keeps what rounding has left in the point, so that is removed after.
            succeeded = cayley(padded(point, tall[0]), padded(tangent, tall[1]), tall[2]) &&
                        orthonormalize(POLAR, tall[2], result);
        } else {
            add(point, tangent, tall[0]);
            succeeded = orthonormalize(operation, tall[0], result);
        }
        if (!succeeded) clear();
        if (succeeded && result != out)
            for (int64_t i = 0; i < n; ++i)
                for (int j = 0; j < p; ++j) out[i * p + j] = result[i * stride + j];
        return succeeded;
    }

  private:
    // Zeroes the padding, which at first holds anything, and after a failure may hold NaN.
    void clear() {
        if (stride != p) std::fill(tall[0], identity, T(0));
        std::fill(gram, gram + 5 * p * stride, T(0));
    }

    const T* padded(const T* matrix, T* copy) const {
        if (stride == p) return matrix;
        for (int64_t i = 0; i < n; ++i)
            for (int j = 0; j < p; ++j) copy[i * stride + j] = matrix[i * p + j];
        return copy;
    }

    void add(const T* a, const T* b, T* sum) const {
        const int64_t count = n * p, ahead = std::min<int64_t>(count * sizeof(T), 4096);
        if (stride == p)
            for (int64_t k = 0; k < count; k += L) {
                prefetch<2>(a + k, ahead), prefetch<2>(b + k, ahead);
                write(sum + k, read(a + k) + read(b + k));
            }
        else
            for (int64_t i = 0; i < n; ++i)
                for (int j = 0; j < p; ++j) sum[i * stride + j] = a[i * p + j] + b[i * p + j];
    }

    // out = a b for a tall matrix, a few rows at a time so that they stay in the cache.
    void apply(const T* a, const T* b, T* out, typename Base::Shape shape = Base::FULL) const {
        for (int64_t row = 0; row < n; row += 32)
            multiply(plain(a + row * stride), b, std::min<int64_t>(32, n - row), p,
                     out + row * stride, shape);
    }

    // to = (a + sign a^T) / 2
    void symmetric_part(const T* a, T sign, T* to) const {
        for (int i = 0; i < p; ++i)
            for (int j = 0; j < p; ++j)
                to[i * stride + j] = (a[i * stride + j] + sign * a[j * stride + i]) / 2;
    }

    bool project(const T* point, const T* vector, T* out) {
        inner(point, vector, n, gram, square[0]);
        symmetric_part(gram, 1, factor);
        apply(point, factor, out);
        blend(-1, out, 1, vector, n * stride);
        return std::isfinite(norm(gram, identity, 0));
    }

    // With the tangent split as X A + K, where A is skew and K is normal to X, the Cayley transform
    // of X is (2 X + K) inv(I - A / 2 + K^T K / 4) - X. It needs no n x n matrix.
    bool cayley(const T* point, const T* tangent, T* out) {
        inner(point, tangent, n, factor, square[0]);
        apply(point, factor, out);
        blend(-1, out, 1, tangent, n * stride);
        inner(out, out, n, gram, square[0]);
        symmetric_part(factor, -1, square[0]);
        blend(0.25, gram, -0.5, square[0], p * stride);
        blend(1, gram, 1, identity, p * stride);
        // The symmetric part is at least I, so the pivots are too, and the norm bounds the growth.
        if (!(norm(gram, identity, 0) < std::sqrt(WORST_ROOT))) return false;
        std::copy_n(identity, p * stride, factor);
        if (!eliminate(gram, factor, true)) return false;
        for (int k = 0; k < p; ++k)
            blend(1 / gram[k * stride + k], factor + k * stride, 0, identity, stride);
        blend(1, out, 2, point, n * stride);
        apply(out, factor, tall[1]);
        for (int64_t k = 0; k < n * stride; k += L)
            write(out + k, read(tall[1] + k) - read(point + k));
        return true;
    }

    // `a` and `out` differ from each other and from tall[1].
    bool orthonormalize(int operation, const T* a, T* out) {
        const auto shape = operation == QR ? Base::UPPER_FACTOR : Base::FULL;
        const T worst = operation == QR ? WORST_CHOLESKY : WORST_ROOT;
        for (int pass = 0; pass < 2; ++pass, a = tall[1]) {
            inner(a, a, n, gram, square[0]);
            const T condition = operation == QR ? inverse_cholesky() : inverse_root();
            if (!(condition <= (pass ? ONE_PASS : worst))) return false;
            apply(a, factor, condition <= ONE_PASS ? out : tall[1], shape);
            if (condition <= ONE_PASS) break;
        }
        return true;
    }

    static bool is_in_range(T value) {
        return value > std::numeric_limits<T>::min() / (EPSILON * EPSILON) &&
               value < std::numeric_limits<T>::max() * EPSILON;
    }

    // factor = inv(R), where gram = R^T R. Returns an estimate of the condition number of `gram`
    // once its diagonal is scaled to one, which is the one that matters.
    T inverse_cholesky() {
        constexpr T FAILED = std::numeric_limits<T>::infinity();
        T *lower = square[0], *lengths = square[1], *scales = square[2];
        for (int k = 0; k < p; ++k)
            if (!is_in_range(lengths[k] = gram[k * stride + k])) return FAILED;
        std::copy_n(identity, p * stride, lower);
        if (!eliminate(gram, lower, false)) return FAILED;
        for (int k = 0; k < p; ++k) scales[k] = 1 / std::sqrt(gram[k * stride + k]);
        T trace = 0;
        for (int i = 0; i < p; ++i) {
            T* row = factor + i * stride;
            T sum = 0;
            for (int j = 0; j < i; ++j) row[j] = 0;
            for (int j = i; j < p; ++j) {
                row[j] = lower[j * stride + i] * scales[j];
                sum += row[j] * row[j];
            }
            trace += sum * lengths[i];
        }
        return 1 + (trace - p) / std::sqrt(T(p));
    }

    // factor = gram^(-1/2), by the coupled Newton-Schulz iteration, which needs only products.
    // Returns an estimate of the condition number of `gram`.
    T inverse_root() {
        constexpr T FAILED = std::numeric_limits<T>::infinity();
        const int size = p * stride;
        const T high = norm(gram, identity, 0);
        if (!is_in_range(high)) return FAILED;
        // `low` guesses the least singular value, relative to the greatest. A tangent step keeps it
        // above one, and Gershgorin may say more. A wrong guess only costs steps.
        T least_diagonal = high;
        for (int k = 0; k < p; ++k) least_diagonal = std::min(least_diagonal, gram[k * stride + k]);
        const T bound = least_diagonal - norm(gram, identity, least_diagonal);
        T low = std::sqrt(std::max({bound, std::min<T>(1, least_diagonal), high / 64}) / high);

        T *root = gram, *inverse = factor, *step = square[0], *spare = square[1];
        blend(1 / high, root, 0, identity, size);
        std::copy_n(identity, size, inverse);
        std::copy_n(root, size, step);
        for (int k = 0; k < 16; ++k) {
            // `step` is inverse * root, which tends to I.
            const T error = norm(step, identity, 1);
            const bool is_last = error * error < EPSILON;
            if (error < 1) low = std::max(low, std::sqrt(1 - error));
            // Chen and Chow's scaling sends both ends of [low, 1] to the same place.
            const T scale = is_last || low > T(0.999) ? 1 : std::sqrt(3 / (1 + low + low * low));
            low = scale * low * (3 - scale * scale * low * low) / 2;
            blend(-scale * scale * scale / 2, step, 3 * scale / 2, identity, size);
            if (k == 0)
                std::copy_n(step, size, spare);
            else
                product(step, inverse, spare);
            std::swap(inverse, spare);
            if (is_last) {
                T trace = 0;
                for (int i = 0; i < p; ++i) trace += inverse[i * stride + i];
                const T mean = trace / p, largest = norm(inverse, identity, 0);
                blend(1 / std::sqrt(high), inverse, 0, identity, size);
                if (inverse != factor) std::copy_n(inverse, size, factor);
                return mean * largest;
            }
            product(root, step, spare);
            std::swap(root, spare);
            product(inverse, root, step);
        }
        return FAILED;
    }
};

// Runs `count` matrices on the narrowest registers that hold a row, and notes which succeeded.
template <class T, int L = REGISTER_BYTES / sizeof(T)>
void run_stiefel(int operation, const T* points, const T* tangents, T* out,
                 unsigned char* succeeded, int64_t count, int64_t n, int p, T* memory) {
    if constexpr (L > 1)
        if (2 * p <= L)
            return run_stiefel<T, L / 2>(operation, points, tangents, out, succeeded, count, n, p,
                                         memory);
    const auto run_all = [&](auto&& manifold) {
        for (int64_t k = 0; k < count; ++k, points += n * p, tangents += n * p, out += n * p)
            succeeded[k] = manifold.run(operation, points, tangents, out);
    };
    if (p == L) return run_all(Stiefel<T, L, L>(n, p, memory));
    if constexpr (L * sizeof(T) == REGISTER_BYTES)
        if (p == 2 * L) return run_all(Stiefel<T, L, 2 * L>(n, p, memory));
    run_all(Stiefel<T, L, 0>(n, p, memory));
}

}  // namespace fastdigsp
