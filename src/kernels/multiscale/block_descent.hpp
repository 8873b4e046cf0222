// Turns the columns of an orthogonal matrix, all but the first, to lower the sum of the logarithms
// of their directed variations.
//
// The logarithm is concave, so the sum is least when some columns vary very little and the others
// take the rest. On a symmetric graph that makes them the Laplacian's eigenvectors, by Hadamard's
// inequality. The search runs in single precision, on the kernels of stiefel/ and edges/variation.
#pragma once

#include "../stiefel/stiefel.hpp"
#include "block_variation.hpp"

namespace fastdigsp {

class BlockDescent {
  public:
    static constexpr int LANES = REGISTER_BYTES / sizeof(float);

    BlockDescent(int most, Arena& arena)
        : variation(most, arena), point(most, arena), trial(most, arena) {
        for (float** matrix : {&rates, &angles, &tangent, &step})
            *matrix = arena.take<float>(most * (most + LANES));
        for (float** vector : {&slopes, &energies}) *vector = arena.take<float>(most);
        reversed = arena.take<double>(most);
        manifold_memory = arena.take<float>(9 * most * (most + LANES));
    }

    // `basis` is size x size. The weights are as for BlockVariation, and the Laplacian that they
    // give has a norm of about one.
    void run(const double* weights, const double* masses, int size, double* basis) {
        n = size;
        variation.set_graph(weights, masses, n);
        std::transform(basis, basis + n * n, point.columns, flushed);
        choose_signs();
        evaluate(point);

        Stiefel<float, LANES, 0> manifold(n, n, manifold_memory);
        float length = 1;
        find_direction();
        for (int k = 0; k < MOST_STEPS && length * promise > TOLERANCE * n; ++k) {
            for (int e = 0; e < n * n; ++e) step[e] = length * tangent[e];
            const bool is_on_manifold = manifold.run(QR, point.columns, step, trial.columns);
            if (is_on_manifold && evaluate(trial) < point.objective) {
                std::swap(point, trial);
                find_direction();
                length *= 1.3f;
            } else {
                length /= 3;
            }
        }
        std::copy_n(point.columns, n * n, basis);
    }

  private:
    // More steps still lower the objective, but the bases that they give compress no better.
    static constexpr int MOST_STEPS = 10;
    static constexpr float TOLERANCE = 1e-4f;  // a fall of this much a column is worth a step
    static constexpr double FLOOR = 1e-6;      // added to each variation, which may be zero
    static constexpr float DAMPING = 0.3f;     // keeps columns of equal energy from turning too far

    struct Point {
        Point(int most, Arena& arena)
            : columns(arena.take<float>(most * most)),
              gradients(arena.take<float>(most * most)),
              variations(arena.take<double>(most)) {}

        float *columns, *gradients;
        double* variations;
        double objective = 0;
    };

    // Tiny entries would have subnormal products, which are slow.
    static float flushed(double entry) { return std::abs(entry) < 1e-9 ? 0 : float(entry); }

    // A vector and its negative vary differently. The energy, their sum, ignores direction.
    void choose_signs() {
        variation.measure(point.columns, n, 1, point.variations);
        variation.measure(point.columns, n, -1, reversed);
        for (int k = 1; k < n; ++k) {
            energies[k] = float(point.variations[k] + reversed[k] + FLOOR);
            if (reversed[k] < point.variations[k])
                for (int i = 0; i < n; ++i) point.columns[i * n + k] *= -1;
        }
    }

    double evaluate(Point& at) {
        variation.measure<true>(at.columns, n, 1, at.variations, at.gradients);
        at.objective = 0;
        for (int k = 1; k < n; ++k) at.objective += std::log(at.variations[k] + FLOOR);
        return at.objective;
    }

    // Sets the tangent, and the `promise` of how fast the objective falls along it. Each pair of
    // columns turns by its slope over an estimate of its curvature, as in Newton's method.
    void find_direction() {
        const SmallMatrices<float, LANES, 0> matrices(n);
        const int stride = matrices.stride;
        slopes[0] = energies[0] = 0;
        for (int k = 1; k < n; ++k) slopes[k] = float(1 / (point.variations[k] + FLOOR));

        std::fill_n(angles, n * stride, 0.0f);
        for (int i = 0; i < n; ++i)
            for (int k = 0; k < n; ++k)
                angles[i * stride + k] = slopes[k] * point.gradients[i * n + k];
        matrices.multiply({point.columns, 1, n}, angles, n, n, rates);

        std::fill_n(angles, n * stride, 0.0f);
        promise = 0;
        for (int j = 1; j < n; ++j)
            for (int k = j + 1; k < n; ++k) {
                const float rate = rates[j * stride + k] - rates[k * stride + j];
                const float gap = std::abs((energies[j] - energies[k]) * (slopes[j] - slopes[k]));
                const float scale = slopes[j] * energies[k] + slopes[k] * energies[j];
                const float angle = rate / (gap + DAMPING * scale);
                angles[j * stride + k] = -angle;
                angles[k * stride + j] = angle;
                promise += rate * angle;
            }
        matrices.multiply({point.columns, n, 1}, angles, n, n, rates);
        for (int i = 0; i < n; ++i) std::copy_n(rates + i * stride, n, tangent + i * n);
    }

    BlockVariation<float> variation;
    Point point, trial;
    float *rates, *angles, *tangent, *step, *slopes, *energies, *manifold_memory;
    double* reversed;
    float promise = 0;
    int n = 0;
};

}  // namespace fastdigsp
