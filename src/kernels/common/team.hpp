// The way to the threads, which live in the module `_runtime` (runtime/helpers.hpp).
#pragma once

#include <Python.h>

#include <atomic>
#include <cstdint>

namespace fastdigsp {

using Task = void (*)(void* context, std::int64_t k, int thread);
using Share = void (*)(std::int64_t n_tasks, int n_threads, Task task, void* context);

inline Share find_share() {
    static std::atomic<Share> known{nullptr};
    if (!known.load()) {
        const PyGILState_STATE state = PyGILState_Ensure();
        void* address = PyCapsule_Import("fastdigsp._kernels.runtime._runtime.share", 0);
        if (!address) PyErr_Clear();  // the interpreter is shutting down
        known = reinterpret_cast<Share>(address);
        PyGILState_Release(state);
    }
    return known.load();
}

// Runs task(context, k, thread) for each k below n_tasks, and returns when all have ended.
//
// `thread` is below n_threads, and no two tasks run at once under the same number. Any thread may
// run any task, in any order, and the caller may run them all: a task must not wait for another.
inline void share(std::int64_t n_tasks, int n_threads, Task task, void* context) {
    if (const Share threaded = n_threads > 1 && n_tasks > 1 ? find_share() : nullptr)
        return threaded(n_tasks, n_threads, task, context);
    for (std::int64_t k = 0; k < n_tasks; ++k) task(context, k, 0);
}

}  // namespace fastdigsp
