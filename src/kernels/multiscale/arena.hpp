// Hands out the parts of one thread's work memory.
#pragma once

#include "vector.hpp"

namespace fastdigsp {

// Each part begins a cache line. Without memory, it only counts the bytes that would be needed.
class Arena {
  public:
    explicit Arena(char* memory = nullptr) : memory(memory) {}

    template <class T>
    T* take(std::int64_t count) {
        T* part = memory ? reinterpret_cast<T*>(memory + n_bytes) : nullptr;
        n_bytes += (count * sizeof(T) + LINE_BYTES - 1) / LINE_BYTES * LINE_BYTES;
        return part;
    }

    std::int64_t n_bytes = 0;

  private:
    char* memory;
};

}  // namespace fastdigsp
