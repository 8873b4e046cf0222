// Numbers from text. The `take` functions read the usual forms many bytes at a time, and so may
// look 32 bytes past a number; the `parse` functions read a whole cell in any form.
#pragma once

#include <Python.h>

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "words.hpp"

namespace fastdigsp {

constexpr int MOST_DIGITS = 19;  // that always fit in 64 bits

template <std::uint64_t BASE, int COUNT>
struct Powers {
    std::uint64_t of[COUNT] = {1};
    constexpr Powers() {
        for (int k = 1; k < COUNT; ++k) of[k] = BASE * of[k - 1];
    }
};
inline constexpr Powers<10, MOST_DIGITS + 1> TENS;
inline constexpr Powers<5, 28> FIVES;

// The number that eight bytes of 0 to 9 spell: neighbours join into pairs, fours, and the whole.
inline std::uint64_t join_digits(std::uint64_t digits) {
    digits = (digits * (10 << 8 | 1)) >> 8 & 0x00ff00ff00ff00ffu;
    digits = (digits * (100 << 16 | 1)) >> 16 & 0x0000ffff0000ffffu;
    return (digits * (std::uint64_t(10000) << 32 | 1)) >> 32;
}

// Appends the digits at `at` to `sum`, and steps over them. False if they are too many.
inline bool take_digits(const char*& at, std::uint64_t& sum) {
    for (;;) {
        const std::uint64_t digits = load_word(at) ^ every_byte('0');
        const std::uint64_t others = ((digits + every_byte(0x76)) | digits) & every_byte(0x80);
        if (others) {
            const int count = lowest_bit(others) >> 3;
            if (sum >= TENS.of[MOST_DIGITS - count]) return false;
            sum = sum * TENS.of[count] + join_digits(digits << (56 - 8 * count) << 8);
            at += count;
            return true;
        }
        if (sum >= TENS.of[MOST_DIGITS - 8]) return false;
        sum = sum * TENS.of[8] + join_digits(digits);
        at += 8;
    }
}

// An id without a sign or leading zeros.
inline bool take_integer(const char*& at, std::int64_t& value) {
    const char* const first = at;
    std::uint64_t sum = 0;
    if (!take_digits(at, sum)) return false;
    value = std::int64_t(sum);
    return (at > first) & (value >= 0) & ((*first != '0') | (at == first + 1));
}

// Two such ids of up to eight digits, with one of two marks between them. Both are found and
// converted at once.
inline bool take_pair(const char*& at, char between, char tab, std::int64_t& first,
                      std::int64_t& second) {
#if defined(FASTDIGSP_SSE2)
    const auto non_digits = [](const char* from) {
        const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(from));
        const __m128i moved = _mm_add_epi8(bytes, _mm_set1_epi8(char(0x80 - '0')));
        return std::uint64_t(_mm_movemask_epi8(_mm_cmpgt_epi8(moved, _mm_set1_epi8(-128 + 9))));
    };
    const std::uint64_t marks = non_digits(at) | non_digits(at + 16) << 16 | std::uint64_t(3) << 32;
    const unsigned middle = lowest_bit(marks), last = lowest_bit(marks & (marks - 1));
    const unsigned more_first = middle - 1, more_second = last - middle - 2;  // digits after one
    if ((more_first | more_second) > 7) return false;
    const char* const later = at + middle + 1;
    if ((later[-1] != between) & (later[-1] != tab)) return false;
    if (((*at == '0') & (more_first > 0)) | ((*later == '0') & (more_second > 0))) return false;

    __m128i digits = _mm_set_epi64x(load_word(later) << (56 - 8 * more_second),
                                    load_word(at) << (56 - 8 * more_first));
    digits = _mm_and_si128(digits, _mm_set1_epi8(15));
    digits = _mm_srli_epi16(_mm_mullo_epi16(digits, _mm_set1_epi16(10 << 8 | 1)), 8);
    digits = _mm_madd_epi16(digits, _mm_set1_epi32(1 << 16 | 100));
    digits = _mm_madd_epi16(_mm_packs_epi32(digits, digits), _mm_set1_epi32(1 << 16 | 10000));
    first = _mm_cvtsi128_si32(digits);
    second = _mm_cvtsi128_si32(_mm_srli_epi64(digits, 32));
    at += last;
    return true;
#else
    return false;
#endif
}

// digits / 10^places, correctly rounded. False if that needs a general method.
inline bool divide_exactly(std::uint64_t digits, std::int64_t places, double& value) {
    if (places < 0 || places > 27) return false;
    // Both are then exact, which leaves one rounding. That holds up to 2^53, but numbers in full
    // precision fall on either side of it, and the branch would be a toss of a coin.
    if (digits >> 44 == 0 && places <= MOST_DIGITS) {
        value = double(std::int64_t(digits)) / double(TENS.of[places]);
        return true;
    }
#if defined(__SIZEOF_INT128__)
    if (!digits) return false;
    // 10^p is 5^p 2^p. The quotient by 5^p has 62 or 63 bits, the last of which notes any
    // remainder, so that the conversion to double rounds as the true quotient would.
    const int up = __builtin_clzll(digits), down = __builtin_clzll(FIVES.of[places]);
    const std::uint64_t divisor = FIVES.of[places] << down;
    const __uint128_t dividend = __uint128_t(digits << up) << 62;
    const std::uint64_t quotient = std::uint64_t(dividend / divisor);
    const bool is_inexact = quotient * divisor != std::uint64_t(dividend);
    const std::uint64_t exponent = std::uint64_t(1023 + down - up - 62 - places) << 52;
    double scale;
    std::memcpy(&scale, &exponent, sizeof scale);
    value = double(std::int64_t(quotient | is_inexact)) * scale;
    return true;
#else
    return false;
#endif
}

inline bool take_number(const char*& at, char decimal, double& value) {
    const bool is_negative = *at == '-';
    at += is_negative;
    const char* const first = at;
    std::uint64_t digits = 0;
    if (!take_digits(at, digits) || at == first) return false;
    std::int64_t places = 0;
    if (*at == decimal) {
        const char* const fraction = ++at;
        if (!take_digits(at, digits)) return false;
        places = at - fraction;
    }
    if ((*at | 0x20) == 'e' && (at[1] == '-' || at[1] == '+')) {
        const bool is_small = at[1] == '-';
        const char* const power = at += 2;
        std::uint64_t exponent = 0;
        if (!take_digits(at, exponent) || at == power || exponent > 99) return false;
        places += is_small ? std::int64_t(exponent) : -std::int64_t(exponent);
    }
    if (!divide_exactly(digits, places, value)) return false;
    value *= 1 - 2 * int(is_negative);
    return true;
}

// Without leading zeros, since 007 is a name.
inline bool parse_integer(std::string_view cell, std::int64_t& value) {
    const char *first = cell.data(), *last = first + cell.size();
    const bool is_negative = *first == '-';
    first += is_negative;
    if (first == last || last - first > 19 || (*first == '0' && last - first > 1)) return false;
    std::uint64_t sum = 0;
    for (; first < last; ++first) {
        const unsigned digit = unsigned(*first - '0');
        if (digit > 9) return false;
        sum = 10 * sum + digit;
    }
    if (sum >> 63) return false;
    value = is_negative ? -std::int64_t(sum) : std::int64_t(sum);
    return true;
}

#if defined(__cpp_lib_to_chars)
inline bool numbers_need_gil() { return false; }
#else
inline bool numbers_need_gil() { return true; }
#endif

// Correctly rounded, whatever the locale.
inline bool parse_number(std::string_view cell, char decimal, double& value) {
    char copy[64];
    if (cell.size() >= sizeof copy || cell.back() == ')') return false;
    const auto duplicate = [&] {
        for (std::size_t k = 0; k < cell.size(); ++k)
            copy[k] = cell[k] == decimal ? '.' : cell[k] == '.' ? '?' : cell[k];
        copy[cell.size()] = 0;
        cell = {copy, cell.size()};
    };
#if defined(__cpp_lib_to_chars)
    if (decimal != '.') duplicate();
    const char* last = cell.data() + cell.size();
    const auto result = std::from_chars(cell.data(), last, value);
    return result.ec == std::errc() && result.ptr == last;
#else
    duplicate();
    char* last;
    const PyGILState_STATE state = PyGILState_Ensure();
    value = PyOS_string_to_double(copy, &last, nullptr);
    PyErr_Clear();
    PyGILState_Release(state);
    return last == copy + cell.size();
#endif
}

// As GAPS in io/_table/cells.py.
inline bool is_gap(std::string_view cell) {
    const auto is_same = [](char a, char b) { return (a >= 'A' && a <= 'Z' ? a | 0x20 : a) == b; };
    for (std::string_view gap : {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
        if (std::equal(cell.begin(), cell.end(), gap.begin(), gap.end(), is_same)) return true;
    return false;
}

}  // namespace fastdigsp
