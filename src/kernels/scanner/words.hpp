// Text eight bytes at a time, and whole passes over it.
#pragma once

#include <cstdint>
#include <cstring>

#if defined(_MSC_VER)
#include <intrin.h>
#endif
#if defined(__SSE2__) || defined(_M_X64)
#define FASTDIGSP_SSE2
#include <emmintrin.h>
#endif
#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace fastdigsp {

constexpr std::uint64_t every_byte(std::uint8_t value) { return 0x0101010101010101u * value; }

// The first byte is the lowest.
inline std::uint64_t load_word(const char* at) {
    std::uint64_t word;
    std::memcpy(&word, at, sizeof word);
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return word;
}

// The position of the lowest bit that is set. There must be one.
inline int lowest_bit(std::uint64_t bits) {
#if defined(_MSC_VER)
    unsigned long position;
    _BitScanForward64(&position, bits);
    return int(position);
#else
    return __builtin_ctzll(bits);
#endif
}

// A bit for each of 64 bytes, which is set where the byte is `wanted`.
inline std::uint64_t bits_where(const char* at, char wanted) {
    std::uint64_t bits = 0;
#if defined(FASTDIGSP_SSE2)
    for (int k = 0; k < 64; k += 16) {
        const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(at + k));
        bits |= std::uint64_t(_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(wanted)))) << k;
    }
#else
    for (int k = 0; k < 64; k += 8) {
        const std::uint64_t word = load_word(at + k) ^ every_byte(wanted), low = every_byte(0x7f);
        const std::uint64_t zeros = ~(((word & low) + low) | word | low) >> 7;
        bits |= (zeros * 0x0102040810204080u) >> 56 << k;  // gathers a bit from each byte
    }
#endif
    return bits;
}

// Fresh memory costs a fault for each page, which takes longer than reading a file into it.
inline void prefer_huge_pages([[maybe_unused]] char* start, [[maybe_unused]] std::int64_t size) {
#if defined(MADV_HUGEPAGE)
    const std::int64_t lead = -reinterpret_cast<std::uintptr_t>(start) % (1 << 16);
    if (size > 1 << 22) madvise(start + lead, size - lead, MADV_HUGEPAGE);
#endif
}

inline std::int64_t count_lines(const char* text, std::int64_t start, std::int64_t stop) {
    std::int64_t count = 0;
    for (; start + 128 <= stop; start += 128) {
        std::uint8_t part = 0;  // a narrow sum fills the vector registers
        for (int k = 0; k < 128; ++k) part += text[start + k] == '\n';
        count += part;
    }
    for (; start < stop; ++start) count += text[start] == '\n';
    return count;
}

struct Survey {
    bool has_zero, is_ascii, has_return;
    std::int64_t n_pairs;  // of a carriage return and a line feed
};

// It reads text[stop] too.
inline Survey survey(const char* text, std::int64_t start, std::int64_t stop) {
    const auto* bytes = reinterpret_cast<const std::uint8_t*>(text);
    std::uint8_t least = 1, bits = 0, returns = 0;
    for (std::int64_t k = start; k < stop; ++k) {
        least = bytes[k] < least ? bytes[k] : least;
        bits |= bytes[k];
        returns |= bytes[k] == '\r' ? 0xff : 0;
    }
    std::int64_t n_pairs = 0;
    for (; returns && start < stop; start += 240) {
        const std::int64_t size = stop - start < 240 ? stop - start : 240;
        std::uint8_t part = 0;
        for (std::int64_t k = start; k < start + size; ++k)
            part += (bytes[k] == '\r') & (bytes[k + 1] == '\n');
        n_pairs += part;
    }
    return {least == 0, bits < 0x80, returns != 0, n_pairs};
}

inline char* unify_bytes(const char* at, const char* end, char* out) {
    for (; at < end; ++at)
        if (at[0] != '\r' || at[1] != '\n') *out++ = *at == '\r' ? '\n' : *at;
    return out;
}

// Copies text[start:stop] with a line feed for each line ending. It reads text[stop] too.
inline void unify_line_ends(const char* text, std::int64_t start, std::int64_t stop, char* out) {
    const char *at = text + start, *const end = text + stop;
    // Whole blocks are copied past each return. The margin keeps them within this part of `out`.
    for (; end - at >= 256; at += 64) {
        std::uint64_t returns = bits_where(at, '\r');
        if (returns & ~bits_where(at + 1, '\n')) {  // one stands alone
            out = unify_bytes(at, at + 64, out);
            continue;
        }
        std::memcpy(out, at, 64);
        for (; returns; returns &= returns - 1) {
            const int position = lowest_bit(returns);
            std::memcpy(out-- + position, at + position + 1, 64);
        }
        out += 64;
    }
    unify_bytes(at, end, out);
}

}  // namespace fastdigsp
