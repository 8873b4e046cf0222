// What the processor offers. The feature lists match CMakeLists.txt.
#pragma once

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace fastdigsp {

#if defined(_MSC_VER) && defined(_M_X64)
inline bool cpuid_has(int leaf, int word, unsigned bits) {
    int words[4];
    __cpuid(words, 0);
    if (words[0] < leaf) return false;
    __cpuidex(words, leaf, 0);
    return (unsigned(words[word]) & bits) == bits;
}
inline bool has_avx2() {
    const bool fma_and_xsave = cpuid_has(1, 2, 1u << 12 | 1u << 27);
    return fma_and_xsave && (_xgetbv(0) & 0x6) == 0x6 && cpuid_has(7, 1, 1u << 5 | 1u << 8);
}
inline bool has_avx512() {
    return has_avx2() && (_xgetbv(0) & 0xe6) == 0xe6 &&
           cpuid_has(7, 1, 1u << 16 | 1u << 17 | 1u << 30 | 1u << 31);
}
#elif defined(__x86_64__)
inline bool has_avx2() {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
           __builtin_cpu_supports("bmi2");
}
inline bool has_avx512() {
    return has_avx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
           __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
}
#else
inline bool has_avx2() { return false; }
inline bool has_avx512() { return false; }
#endif

}  // namespace fastdigsp
