// A hash table for the text ids of a table.
#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>
#include <vector>

namespace fastdigsp {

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

}  // namespace fastdigsp
