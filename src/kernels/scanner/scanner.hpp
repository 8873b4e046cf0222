// Reads the columns of delimited text in one pass. It takes only what is plain and stops at the
// first line that is not, which Python then reads or explains.
#pragma once

#include <Python.h>

#include <charconv>
#include <cstdint>
#include <cstring>
#include <string_view>
#include <vector>

namespace fastdigsp {

enum Kind : std::uint8_t { SKIP, INTEGER, NUMBER, TEXT };

// Numbers the distinct strings in the order in which they are first seen.
class Names {
  public:
    std::vector<std::string_view> all;

    static std::uint64_t hash(std::string_view name) {
        std::uint64_t h = name.size();
        for (std::size_t k = 0; k < name.size(); k += 8) {
            h = (h ^ word(name, k)) * 0x9e3779b97f4a7c15u;
            h ^= h >> 32;
        }
        return h * 0xd6e8feb86659fd93u;
    }

    // Sets *code, at the latest in finish(). The wait lets the slot arrive from memory.
    void add(std::string_view name, std::int64_t* code) {
        Request& request = waiting[n_requests++ % DEPTH];
        if (request.code) serve(request);
        request = {name, hash(name), code};
#if defined(__GNUC__)
        __builtin_prefetch(&slots[request.hash >> shift]);
#endif
    }

    void finish() {
        for (std::size_t k = 0; k < DEPTH; ++k) {
            Request& request = waiting[n_requests++ % DEPTH];
            if (request.code) serve(request);
        }
    }

  private:
    static constexpr std::size_t DEPTH = 16;
    struct Request {
        std::string_view name;
        std::uint64_t hash;
        std::int64_t* code;
    };
    struct Slot {  // a name of up to 16 bytes is compared without leaving the slot
        std::uint64_t hash, head[2];
        std::int64_t code = -1;
    };
    int shift = 54;
    std::vector<Slot> slots = std::vector<Slot>(std::size_t(1) << (64 - shift));
    Request waiting[DEPTH] = {};
    std::size_t n_requests = 0;

    static std::uint64_t word(std::string_view name, std::size_t at) {
        std::uint64_t value = 0;
        if (at + 8 <= name.size())
            std::memcpy(&value, name.data() + at, 8);
        else
            for (; at < name.size(); ++at) value = value << 8 | std::uint8_t(name[at]);
        return value;
    }

    void serve(Request& request) {
        const std::string_view name = request.name;
        const std::uint64_t first = word(name, 0), second = word(name, 8);
        std::size_t at = request.hash >> shift;
        for (; slots[at].code >= 0; at = (at + 1) & (slots.size() - 1)) {
            const Slot& slot = slots[at];  // names hold no zero bytes, so the words fix the length
            if (slot.hash == request.hash && slot.head[0] == first && slot.head[1] == second &&
                (name.size() < 16 || all[slot.code] == name))
                break;
        }
        if (slots[at].code < 0) {
            slots[at] = {request.hash, {first, second}, std::int64_t(all.size())};
            all.push_back(name);
        }
        *request.code = slots[at].code;
        request.code = nullptr;
        if (2 * all.size() > slots.size()) grow();
    }

    void grow() {
        std::vector<Slot> old(2 * slots.size());
        old.swap(slots);
        --shift;
        for (const Slot& slot : old) {
            if (slot.code < 0) continue;
            std::size_t at = slot.hash >> shift;
            while (slots[at].code >= 0) at = (at + 1) & (slots.size() - 1);
            slots[at] = slot;
        }
    }
};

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

class Scanner {
  public:
    Names names;
    std::int64_t n_rows = 0;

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
        while (at < end) {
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
            const char* next = read_row(at, kinds, places, n_columns, out + n_rows, stride);
            if (!next) break;
            at = next;
            ++n_rows;
        }
        names.finish();
        return at - text;
    }

  private:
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

    const char* read_row(const char* at, const std::uint8_t* kinds, const std::int64_t* places,
                         std::int64_t n_columns, std::int64_t* out, std::int64_t stride) {
        for (std::int64_t k = 0; k < n_columns; ++k) {
            if (k && *at++ == '\n') return nullptr;
            const char* const before = at;
            std::string_view cell;
            if (!read_cell(at, cell)) return nullptr;
            if (kinds[k] == SKIP) {  // spaces at the end of a line are not a cell
                if (delimiter == ' ' && cell.empty() && (at == before || at[-1] != '"'))
                    return nullptr;
                continue;
            }
            if (cell.empty()) return nullptr;
            std::int64_t* place = out + places[k] * stride;
            if (kinds[k] == TEXT) {
                names.add(cell, place);
            } else if (kinds[k] == INTEGER) {
                if (!parse_integer(cell, *place)) return nullptr;
            } else {
                double value;
                if (!parse_number(cell, decimal, value)) return nullptr;
                std::memcpy(place, &value, sizeof value);
            }
        }
        while (*at == delimiter || is_padding(*at)) ++at;
        return *at == '\n' ? at + 1 : nullptr;
    }
};

}  // namespace fastdigsp
