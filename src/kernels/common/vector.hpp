// The few things the loops need from the processor: registers, prefetch and streaming stores.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#if defined(__x86_64__) || defined(_M_X64)
#include <immintrin.h>
#define FASTDIGSP_X86_64
#endif

#if defined(__GNUC__)
#define FASTDIGSP_UNROLL _Pragma("GCC unroll 16")
#define FASTDIGSP_NOINLINE __attribute__((noinline))
#define FASTDIGSP_FLATTEN __attribute__((flatten))
#else
#define FASTDIGSP_UNROLL
#define FASTDIGSP_NOINLINE
#define FASTDIGSP_FLATTEN
#endif

namespace fastdigsp {

constexpr int LINE_BYTES = 64;
#if defined(__AVX512F__)
constexpr int REGISTER_BYTES = 64;
#elif defined(__AVX2__)
constexpr int REGISTER_BYTES = 32;
#else
constexpr int REGISTER_BYTES = 16;
#endif

// Lanes<T, N>::type holds N values of T and has arithmetic lane by lane, and with a scalar.
template <class T, int N>
struct Lanes {
#if defined(__GNUC__)
    typedef T type __attribute__((vector_size(N * sizeof(T)), may_alias));
#else
    struct type {
        T lane[N];
        void operator+=(const type& other) {
            for (int k = 0; k < N; ++k) lane[k] += other.lane[k];
        }
        friend type operator*(T scale, type v) {
            for (int k = 0; k < N; ++k) v.lane[k] *= scale;
            return v;
        }
        friend type operator*(type a, const type& b) {
            for (int k = 0; k < N; ++k) a.lane[k] *= b.lane[k];
            return a;
        }
        friend type operator/(type a, const type& b) {
            for (int k = 0; k < N; ++k) a.lane[k] /= b.lane[k];
            return a;
        }
        friend type operator/(type v, T scale) {
            for (int k = 0; k < N; ++k) v.lane[k] /= scale;
            return v;
        }
        friend type operator+(type a, const type& b) { return a += b, a; }
        friend type operator-(const type& a, const type& b) { return a + T(-1) * b; }
    };
#endif
};

template <class T>
struct Lanes<T, 1> {
    typedef T type;
};

// max(v, 0) in each lane, which keeps NaN as NumPy's maximum does.
template <class V>
inline V positive_part(V v) {
#if !defined(__GNUC__)
    if constexpr (std::is_class_v<V>) {
        for (auto& lane : v.lane) lane = lane < 0 ? 0 : lane;
        return v;
    } else
#endif
        return V{} > v ? V{} : v;
}

// N adjacent values of T, seen as `count` registers.
template <class T, int N>
struct Registers {
    static constexpr int most = REGISTER_BYTES / sizeof(T);
    static constexpr int lanes = N < most ? N : most;
    static constexpr int count = N / lanes;
    typedef typename Lanes<T, lanes>::type type;
};

// Asks for a line in cache level 1 or 2. The address is formed in integers because it may lie
// outside any array; a prefetch never faults.
template <int LEVEL = 1>
inline void prefetch(const void* base, std::ptrdiff_t bytes = 0) {
    auto address = reinterpret_cast<const char*>(reinterpret_cast<std::uintptr_t>(base) + bytes);
#if defined(__GNUC__)
    __builtin_prefetch(address, 0, LEVEL == 1 ? 3 : 2);
#elif defined(FASTDIGSP_X86_64)
    _mm_prefetch(address, LEVEL == 1 ? _MM_HINT_T0 : _MM_HINT_T1);
#endif
}

// Stores a full register without first reading its cache line. Call `fence` before others read it.
template <class V>
inline void stream(V* target, const V& value) {
    static_assert(sizeof(V) == REGISTER_BYTES, "only whole registers can be streamed");
#if defined(__AVX512F__)
    __m512i bits;
    std::memcpy(&bits, &value, sizeof bits);
    _mm512_stream_si512(reinterpret_cast<__m512i*>(target), bits);
#elif defined(__AVX2__)
    __m256i bits;
    std::memcpy(&bits, &value, sizeof bits);
    _mm256_stream_si256(reinterpret_cast<__m256i*>(target), bits);
#elif defined(FASTDIGSP_X86_64)
    __m128i bits;
    std::memcpy(&bits, &value, sizeof bits);
    _mm_stream_si128(reinterpret_cast<__m128i*>(target), bits);
#else
    *target = value;
#endif
}

inline void fence() {
#if defined(FASTDIGSP_X86_64)
    _mm_sfence();
#endif
}

// The same value, but the compiler must have loaded it by now.
inline std::uint32_t pinned(std::uint32_t value) {
#if defined(__GNUC__)
    asm volatile("" : "+r"(value));
#endif
    return value;
}

// Two adjacent words by one load, for loops that are held by the number of loads.
inline std::pair<std::uint32_t, std::uint32_t> two_words(const std::uint32_t* words) {
#if defined(FASTDIGSP_X86_64)
    std::uint64_t both;
    std::memcpy(&both, words, sizeof both);
    return {std::uint32_t(both), std::uint32_t(both >> 32)};
#else
    return {words[0], words[1]};
#endif
}

// The position of the lowest set bit of a non-zero word.
inline int lowest_bit(std::uint64_t word) {
#if defined(__GNUC__)
    return __builtin_ctzll(word);
#else
    int position = 0;
    for (; !(word & 1); word >>= 1) ++position;
    return position;
#endif
}

}  // namespace fastdigsp
