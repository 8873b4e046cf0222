// Reads the columns of delimited text in one pass. It takes only what is plain and stops at the
// first line that is not, which Python then reads or explains.
#pragma once

#include <cstdint>
#include <cstring>
#include <limits>
#include <string_view>

#include "names.hpp"
#include "numbers.hpp"

// The hot loop gets the registers to itself, with all that it calls inside it.
#if defined(__GNUC__)
#define FASTDIGSP_APART __attribute__((noinline, flatten))
#else
#define FASTDIGSP_APART
#endif

namespace fastdigsp {

enum Kind : std::uint8_t { SKIP, INTEGER, NUMBER, TEXT, NUMBER_OR_GAP, NARROW_INTEGER };

class Scanner {
  public:
    Names names;
    std::int64_t n_rows = 0;  // the place of the next row

    // A delimiter of ' ' is any run of spaces and tabs.
    Scanner(char delimiter, char decimal, const char* comments)
        : delimiter(delimiter), decimal(decimal) {
        for (int c = 0; c < ' '; ++c) ends_cell[c] = c != '\t' || delimiter == ' ';
        ends_cell[std::uint8_t(delimiter)] = ends_cell[std::uint8_t('"')] = true;
        for (; *comments; ++comments) begins_comment[std::uint8_t(*comments)] = true;
    }

    // Reads text[start:size], which ends with a line feed. Column k goes to row places[k] of out,
    // whose rows have room for every line. Returns where it stopped.
    std::int64_t scan(const char* text, std::int64_t start, std::int64_t size,
                      const std::uint8_t* kinds, const std::int64_t* places, std::int64_t n_columns,
                      std::int64_t* out, std::int64_t stride) {
        const char *at = text + start, *const end = text + size;
        // The lines above this one are far enough from the end to be read in blocks.
        const char* safe = size - start > MARGIN ? end - MARGIN : at;
        while (safe > at && safe[-1] != '\n') --safe;
        bool is_bare = delimiter != decimal && !std::strchr("0123456789-+eE", delimiter);
        for (std::int64_t k = 0; k < n_columns; ++k) is_bare &= kinds[k] != TEXT;
        for (const char mark : std::string_view("0123456789-")) is_bare &= !begins_comment[+mark];

        while (at < end) {
            if (is_bare) at = read_bare_rows(at, safe, kinds, places, n_columns, out, stride);
            const char* first = at;
            while (*first == ' ' || *first == '\t') ++first;
            if (begins_comment[std::uint8_t(*first)]) {
                if (first[1] > '/' && first[1] != *first) break;  // it may be a name, or #N/A
                at = static_cast<const char*>(std::memchr(first, '\n', end - first)) + 1;
                continue;
            }
            while (*first == delimiter || is_padding(*first)) ++first;
            if (*first == '\n') {
                at = first + 1;
                continue;
            }
            const char* next =
                read_row(at, kinds, places, n_columns, out, stride, at < safe);
            if (!next) break;
            at = next;
            ++n_rows;
        }
        names.finish();
        return at - text;
    }

  private:
    static constexpr int MARGIN = 64;
    const char delimiter, decimal;
    bool ends_cell[256] = {}, begins_comment[256] = {};

    bool is_padding(char c) const { return c == ' ' || (c == '\t' && delimiter != '\t'); }

    // Leaves `at` on the delimiter or line feed after the cell.
    bool read_cell(const char*& at, std::string_view& cell) const {
        while (is_padding(*at)) ++at;
        const char *first = at, *last;
        if (*at == '"') {
            for (first = ++at; *at != '"'; ++at)
                if (std::uint8_t(*at) < ' ') return false;
            last = at++;
            while (first < last && *first == ' ') ++first;
            while (delimiter != ' ' && *at == ' ') ++at;
        } else {
            while (!ends_cell[std::uint8_t(*at)]) ++at;
            last = at;
        }
        while (last > first && is_padding(last[-1])) --last;
        cell = {first, std::size_t(last - first)};
        return *at == delimiter || *at == '\n' || (delimiter == ' ' && *at == '\t');
    }

    static bool is_integer(std::uint8_t kind) { return kind == INTEGER || kind == NARROW_INTEGER; }

    // False if the value is too wide for its kind of column.
    static bool store(std::int64_t* column, std::int64_t row, std::uint8_t kind,
                      std::int64_t value) {
        if (kind != NARROW_INTEGER) {
            column[row] = value;
            return true;
        }
        const std::int32_t narrow = std::int32_t(value);
        std::memcpy(reinterpret_cast<char*>(column) + row * sizeof narrow, &narrow, sizeof narrow);
        return narrow == value;
    }

    // Reads rows for as long as they hold nothing but numbers and single delimiters.
    FASTDIGSP_APART const char* read_bare_rows(const char* at, const char* safe,
                                               const std::uint8_t* kinds,
                                               const std::int64_t* places, std::int64_t n_columns,
                                               std::int64_t* out, std::int64_t stride) {
        const char between = delimiter, tab = delimiter == ' ' ? '\t' : delimiter, mark = decimal;
        const bool has_pair = n_columns > 1 && kinds[0] == kinds[1] && is_integer(kinds[0]);
        const std::uint8_t pair_kind = kinds[0];
        std::int64_t* const firsts = out + (has_pair ? places[0] * stride : 0);
        std::int64_t* const seconds = out + (has_pair ? places[1] * stride : 0);
        std::int64_t row = n_rows;  // in a register, which no store to `out` can change
        if (at >= safe) return at;
        const char* block = at;  // lines are found apart from their cells, so several run at once
        std::uint64_t line_ends = bits_where(block, '\n');
        for (; at < safe; ++row) {
            const char* next = at;
            std::int64_t k = 0, first, second;
            if (has_pair && take_pair(next, between, tab, first, second)) {
                store(firsts, row, pair_kind, first);
                store(seconds, row, pair_kind, second);
                k = 2;
            }
            for (; k < n_columns; ++k) {
                if (k && (*next != between) & (*next != tab)) break;
                next += k > 0;
                std::int64_t value;
                if (is_integer(kinds[k])) {
                    if (!take_integer(next, value)) break;
                } else {
                    double number;
                    if (!take_number(next, mark, number)) break;
                    std::memcpy(&value, &number, sizeof value);
                }
                if (kinds[k] != SKIP && !store(out + places[k] * stride, row, kinds[k], value))
                    break;
            }
            if (k < n_columns || *next != '\n') break;
            while (!line_ends) line_ends = bits_where(block += 64, '\n');
            at = block + lowest_bit(line_ends) + 1;
            line_ends &= line_ends - 1;
        }
        n_rows = row;
        return at;
    }

    bool read_number(std::string_view cell, bool is_safe, double& value) const {
        const char* at = cell.data();
        if (is_safe && take_number(at, decimal, value) && at == cell.data() + cell.size())
            return true;
        return parse_number(cell, decimal, value);
    }

    const char* read_row(const char* at, const std::uint8_t* kinds, const std::int64_t* places,
                         std::int64_t n_columns, std::int64_t* out, std::int64_t stride,
                         bool is_safe) {
        bool is_empty = true;  // as a row of "" is, which is no row
        for (std::int64_t k = 0; k < n_columns; ++k) {
            if (k && *at++ == '\n') return nullptr;
            const char* const before = at;
            std::string_view cell;
            if (!read_cell(at, cell)) return nullptr;
            // Spaces at the end of a line are not a cell.
            if (delimiter == ' ' && cell.empty() && (at == before || at[-1] != '"')) return nullptr;
            is_empty &= cell.empty();
            if (kinds[k] == SKIP) continue;
            if (cell.empty() && kinds[k] != NUMBER_OR_GAP) return nullptr;
            std::int64_t *const column = out + places[k] * stride, *const place = column + n_rows;
            if (kinds[k] == TEXT) {
                names.add(cell, place);
            } else if (is_integer(kinds[k])) {
                std::int64_t value;
                if (!parse_integer(cell, value) || !store(column, n_rows, kinds[k], value))
                    return nullptr;
            } else {
                double value;
                if (cell.empty() || !read_number(cell, is_safe, value)) {
                    if (kinds[k] != NUMBER_OR_GAP || !is_gap(cell)) return nullptr;
                    value = std::numeric_limits<double>::quiet_NaN();
                }
                std::memcpy(place, &value, sizeof value);
            }
        }
        while (*at == delimiter || is_padding(*at)) ++at;
        return *at == '\n' && !is_empty ? at + 1 : nullptr;
    }
};

}  // namespace fastdigsp
