// Copies to and from maps of files. Touching a page that the file has lost raises SIGBUS, which
// within such a copy is caught, and anywhere else goes to whoever handled it before.
#pragma once

#include <cstdint>
#include <cstring>

#ifndef _WIN32  // which does not let a mapped file shrink
#include <setjmp.h>
#include <signal.h>
#endif

namespace fastdigsp {

struct Strided {
    char* data;
    int64_t line_stride, item_stride;
};

// A fixed size makes the copy of an item one instruction. With 0 it is `itemsize`.
template <int SIZE>
void copy_lines(Strided from, Strided to, int64_t n_lines, int64_t length, int64_t itemsize) {
    const bool is_packed = from.item_stride == itemsize && to.item_stride == itemsize;
    for (int64_t line = 0; line < n_lines; ++line) {
        const char* source = from.data + line * from.line_stride;
        char* target = to.data + line * to.line_stride;
        if (is_packed) {
            std::memcpy(target, source, length * itemsize);
            continue;
        }
        for (int64_t k = 0; k < length; ++k) {
            std::memcpy(
                target + k * to.item_stride, source + k * from.item_stride, SIZE ? SIZE : itemsize);
        }
    }
}

inline void copy_items(Strided from, Strided to, int64_t n_lines, int64_t length, int64_t size) {
    const auto copy = size == 8 ? copy_lines<8> : size == 4 ? copy_lines<4> : copy_lines<0>;
    copy(from, to, n_lines, length, size);
}

#ifdef _WIN32

inline void enter_guard() {}
inline void leave_guard() {}

inline bool try_copy(Strided from, Strided to, int64_t n_lines, int64_t length, int64_t size) {
    copy_items(from, to, n_lines, length, size);
    return true;
}

#else

static thread_local sigjmp_buf* volatile way_out = nullptr;
static struct sigaction earlier_action;
static int n_guards = 0;  // changed only under the GIL

inline void on_bus_error(int) {
    if (way_out) siglongjmp(*way_out, 1);
    sigaction(SIGBUS, &earlier_action, nullptr);
    raise(SIGBUS);
}

// The handler is in place only while some copy is under way.
inline void enter_guard() {
    if (n_guards++) return;
    struct sigaction action = {};
    action.sa_handler = on_bus_error;
    sigemptyset(&action.sa_mask);
    sigaction(SIGBUS, &action, &earlier_action);
}

inline void leave_guard() {
    if (!--n_guards) sigaction(SIGBUS, &earlier_action, nullptr);
}

inline bool try_copy(Strided from, Strided to, int64_t n_lines, int64_t length, int64_t size) {
    sigjmp_buf here;
    if (sigsetjmp(here, 1)) {
        way_out = nullptr;
        return false;
    }
    way_out = &here;
    copy_items(from, to, n_lines, length, size);
    way_out = nullptr;
    return true;
}

#endif

}  // namespace fastdigsp
