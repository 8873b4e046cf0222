// Work memory for loops that run without the GIL.
#pragma once

#include <cstddef>
#include <cstdint>
#include <new>

namespace fastdigsp {

// Arguments of which no written one overlaps another. Sums can then stay in registers, and loops
// over many arrays be vectorised.
typedef const double* __restrict Reading;
typedef double* __restrict Writing;

// Hands out arrays that are not initialised, and frees them all when it goes out of scope.
class Scratch {
  public:
    Scratch() = default;
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;

    ~Scratch() {
        while (last_) {
            Header* previous = last_->previous;
            ::operator delete(last_);
            last_ = previous;
        }
    }

    void* bytes(std::size_t count) {
        last_ = new (::operator new(sizeof(Header) + count)) Header{last_};
        return last_ + 1;
    }

    double* doubles(std::size_t count) {
        return static_cast<double*>(bytes(count * sizeof(double)));
    }

    std::int64_t* integers(std::size_t count) {
        return static_cast<std::int64_t*>(bytes(count * sizeof(std::int64_t)));
    }

  private:
    struct alignas(std::max_align_t) Header {
        Header* previous;
    };
    Header* last_ = nullptr;
};

}  // namespace fastdigsp
