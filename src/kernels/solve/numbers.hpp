// Arithmetic that reads the same for one signal or several, and for real or complex numbers.
#pragma once

#include <algorithm>
#include <cmath>

#include "vector.hpp"

namespace fastdigsp {

// One number for each of W signals.
template <class T, int W>
struct Pack {
    using Layout = Registers<T, W>;
    typename Layout::type part[Layout::count];

    T operator[](int lane) const {
        T value;
        std::memcpy(&value, reinterpret_cast<const char*>(part) + lane * sizeof(T), sizeof(T));
        return value;
    }

    template <class Function>
    static Pack of(Function value_in_lane) {
        T values[W];
        for (int lane = 0; lane < W; ++lane) values[lane] = T(value_in_lane(lane));
        Pack pack;
        std::memcpy(pack.part, values, sizeof values);
        return pack;
    }

    static Pack all(T value) {
        return of([=](int) { return value; });
    }

    friend Pack operator+(Pack a, const Pack& b) {
        for (int k = 0; k < Layout::count; ++k) a.part[k] = a.part[k] + b.part[k];
        return a;
    }
    friend Pack operator-(Pack a, const Pack& b) {
        for (int k = 0; k < Layout::count; ++k) a.part[k] = a.part[k] - b.part[k];
        return a;
    }
    friend Pack operator*(Pack a, const Pack& b) {
        for (int k = 0; k < Layout::count; ++k) a.part[k] = a.part[k] * b.part[k];
        return a;
    }
    friend Pack operator*(T scale, Pack a) {
        for (int k = 0; k < Layout::count; ++k) a.part[k] = scale * a.part[k];
        return a;
    }
};

// Of numbers or of packs.
template <class R>
struct Complex {
    R re, im;

    friend Complex operator+(const Complex& a, const Complex& b) {
        return {a.re + b.re, a.im + b.im};
    }
    friend Complex operator-(const Complex& a, const Complex& b) {
        return {a.re - b.re, a.im - b.im};
    }
};

template <class A, class R>
inline Complex<R> operator*(const A& a, const Complex<R>& b) {
    return {a * b.re, a * b.im};
}

template <class A, class R>
inline Complex<R> operator*(const Complex<A>& a, const Complex<R>& b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

template <class R>
inline R conjugate(const R& a) {
    return a;
}
template <class R>
inline Complex<R> conjugate(const Complex<R>& a) {
    return {a.re, R{} - a.im};
}

template <class R>
inline R real_part(const R& a) {
    return a;
}
template <class R>
inline R real_part(const Complex<R>& a) {
    return a.re;
}

// The number or pack of type N with these parts; a real one has no use for the second.
template <class N, class R>
inline N from_parts(const R& re, const R& im = R{}) {
    if constexpr (std::is_same_v<N, R>)
        return re;
    else
        return {re, im};
}

// The absolute value, or for a complex number the sum of those of its parts.
inline double magnitude(double a) { return std::abs(a); }
template <class T, int W>
inline Pack<T, W> magnitude(Pack<T, W> a) {
    if constexpr (W == 1) {
        a.part[0] = std::abs(a.part[0]);
    } else {
        for (int k = 0; k < Pack<T, W>::Layout::count; ++k)
            a.part[k] = T(2) * positive_part(a.part[k]) - a.part[k];
    }
    return a;
}
template <class R>
inline R magnitude(const Complex<R>& a) {
    return magnitude(a.re) + magnitude(a.im);
}

inline double reciprocal(double a) { return 1 / a; }
inline Complex<double> reciprocal(const Complex<double>& a) {
    const double shrink = 1 / magnitude(a);  // so that the squares stay in range
    const Complex<double> unit = shrink * a;
    return shrink / (unit.re * unit.re + unit.im * unit.im) * conjugate(unit);
}

// In the precision T.
template <class T>
inline T to(double a) {
    return T(a);
}
template <class T, class From, int W>
inline Pack<T, W> to(const Pack<From, W>& a) {
    From values[W];
    std::memcpy(values, a.part, sizeof values);
    return Pack<T, W>::of([&](int lane) { return values[lane]; });
}
template <class T, class R>
inline auto to(const Complex<R>& a) {
    return Complex<decltype(to<T>(a.re))>{to<T>(a.re), to<T>(a.im)};
}

// The types of a solve for W signals at once.
template <int W, bool COMPLEX>
struct Field {
    static constexpr int width = W;
    static constexpr bool is_complex = COMPLEX;

    template <class R>
    using Number = std::conditional_t<COMPLEX, Complex<R>, R>;
    using Scalar = Number<double>;
    using Sizes = Pack<double, W>;
    using Row = Number<Sizes>;
    using ShortScalar = Number<float>;
    using ShortSizes = Pack<float, W>;
    using ShortRow = Number<ShortSizes>;
};

}  // namespace fastdigsp
