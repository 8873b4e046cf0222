// The threads that help a caller with its tasks.
//
// Each thread is dealt a range of the tasks, the same at every step of a recurrence, so its part of
// the matrix stays in its cache. One that runs out takes tasks from the far end of another's range.
// The caller waits only for tasks that have been begun, never for a helper to turn up.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <ctime>
#include <exception>
#include <mutex>
#include <new>
#include <thread>
#include <vector>

#if !defined(_WIN32)
#include <pthread.h>
#endif
#if defined(__linux__)
#include <sched.h>
#endif

#include "team.hpp"
#include "vector.hpp"

namespace fastdigsp {

using std::int64_t;
using std::uint64_t;

constexpr int MOST_THREADS = 1024;  // as in threads.py
constexpr int64_t SPIN_NS = 30'000;
constexpr int64_t YIELD_NS = 400'000;  // then a thread sleeps; Python's work between calls is less
constexpr int STALLS_TO_SIT_OUT = 50;  // so stalls take a fiftieth of the time at most
constexpr int64_t LONGEST_ALONE_NS = 500'000'000;

inline int64_t wall_ns() {
    const auto time = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration_cast<std::chrono::nanoseconds>(time).count();
}

// A clock that advances only while this thread has no core.
inline int64_t lost_ns() {
#if defined(CLOCK_THREAD_CPUTIME_ID)
    timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return wall_ns() - (used.tv_sec * int64_t(1'000'000'000) + used.tv_nsec);
#else
    return 0;
#endif
}

// Whether `is_ready` came true within the time. With `yielding`, others may have the core meanwhile.
template <class Condition>
bool poll(Condition is_ready, int64_t limit_ns, bool yielding) {
    for (const int64_t start = wall_ns(); !is_ready();) {
        if (wall_ns() - start > limit_ns) return false;
        if (yielding) std::this_thread::yield();
#if defined(FASTDIGSP_X86_64)
        _mm_pause();
#endif
    }
    return true;
}

// Where one thread sleeps until another has made its condition true.
class Bed {
  public:
    template <class Condition>
    void sleep_until(Condition is_ready) {
        std::unique_lock<std::mutex> lock(mutex);
        is_occupied = true;
        changed.wait(lock, is_ready);
        is_occupied = false;
    }

    void wake() {
        if (!is_occupied) return;
        { std::lock_guard<std::mutex> lock(mutex); }
        changed.notify_one();
    }

    std::atomic<bool> is_occupied{false};

  private:
    std::mutex mutex;
    std::condition_variable changed;
};

// The unclaimed tasks of one thread, and the number of threads that may claim them, in one word.
// So a helper that comes late either finds nothing or has a valid task of the present job.
class Range {
  public:
    static constexpr int BITS = 26;
    static constexpr int64_t MOST = (int64_t(1) << BITS) - 1;

    void deal(uint64_t first, uint64_t stop, uint64_t n_threads) {
        word.store(n_threads << 2 * BITS | stop << BITS | first, std::memory_order_release);
    }

    // The first task for the owner, and the last for any other thread; -1 if there is none.
    int64_t claim(int thread, bool is_owner) {
        for (uint64_t seen = word.load(std::memory_order_relaxed);;) {
            const int64_t first = seen & MOST;
            const int64_t stop = seen >> BITS & MOST;
            if (first == stop || thread >= int(seen >> 2 * BITS)) return -1;
            const uint64_t rest = is_owner ? seen + 1 : seen - (uint64_t(1) << BITS);
            if (word.compare_exchange_weak(seen, rest)) return is_owner ? first : stop - 1;
        }
    }

  private:
    std::atomic<uint64_t> word{0};
};

// The processors for the helpers, where those that they inherit from the caller would be too few.
inline std::atomic<const std::vector<int>*> helper_processors{nullptr};

inline void place_helpers(std::vector<int> processors) {
    helper_processors = new std::vector<int>(processors);  // a helper may be reading the last
}

inline void move_to(const std::vector<int>& processors) {
#if defined(__linux__)
    cpu_set_t mask;
    CPU_ZERO(&mask);
    for (const int processor : processors)
        if (processor < CPU_SETSIZE) CPU_SET(processor, &mask);
    sched_setaffinity(0, sizeof mask, &mask);
#endif
}

// Serves one caller at a time. It is never destroyed, and its helpers sleep until the process ends.
class Team {
  public:
    std::atomic<bool> is_taken{true};
    Team* next = nullptr;

    void run(int64_t first, int64_t n_tasks, int n_threads, Task task, void* context) {
        n_threads = hire(int(std::min<int64_t>(n_threads, n_tasks)));
        const int64_t start = wall_ns();
        if (start < alone_until) n_threads = 1;

        job = {task, context, first};
        unfinished.store(n_tasks, std::memory_order_relaxed);
        n_members.store(n_threads, std::memory_order_relaxed);
        for (int k = 0; k < n_threads; ++k)
            members[k].range.deal(n_tasks * k / n_threads, n_tasks * (k + 1) / n_threads, n_threads);
        for (int k = 1; k < n_threads; ++k) {
            ++members[k].n_calls;
            members[k].bed.wake();
        }

        unfinished -= work(0);
        wait_for_helpers(wall_ns() - start);
    }

  private:
    struct alignas(LINE_BYTES) Member {
        Range range;
        std::atomic<uint64_t> n_calls{0};
        Bed bed;
    };
    struct Job {
        Task task;
        void* context;
        int64_t first;
    };

    Member members[MOST_THREADS];  // the first is the caller
    Job job{};
    std::atomic<int> n_members{0};
    alignas(LINE_BYTES) std::atomic<int64_t> unfinished{0};
    std::atomic<int64_t> stall_ns{0};
    alignas(LINE_BYTES) int n_hired = 1;
    int64_t alone_until = 0;

    // As many threads as the system will start, up to the number wanted.
    int hire(int wanted) {
        wanted = std::min(wanted, MOST_THREADS);
        try {
            for (; n_hired < wanted; ++n_hired) std::thread(&Team::help, this, n_hired).detach();
        } catch (const std::exception&) {
            return n_hired;
        }
        return wanted;
    }

    // Runs tasks until none is left to claim, and returns how many.
    int64_t work(int thread) {
        const int n = std::max(n_members.load(std::memory_order_relaxed), thread + 1);
        int64_t count = 0;
        for (int offset = 0; offset < n; ++offset) {
            Range& range = members[(thread + offset) % n].range;
            for (int64_t k; (k = range.claim(thread, offset == 0)) >= 0; ++count)
                job.task(job.context, job.first + k, thread);
        }
        return count;
    }

    // A helper that loses its core within a task holds everything up for a slice of the scheduler.
    // If that took longer than the work, the machine is too busy for helpers to be worth having.
    void wait_for_helpers(int64_t worked_ns) {
        const auto is_finished = [&] { return unfinished == 0; };
        const int64_t start = wall_ns();
        if (poll(is_finished, YIELD_NS / 2, false)) return;
        members[0].bed.sleep_until(is_finished);

        const int64_t now = wall_ns();
        const int64_t stall = std::min(stall_ns.exchange(0), now - start);
        if (stall > worked_ns + YIELD_NS / 2)
            alone_until = now + std::min(STALLS_TO_SIT_OUT * stall, LONGEST_ALONE_NS);
    }

    void help(int thread) {
        Member& self = members[thread];
        const std::vector<int>* processors = nullptr;
        uint64_t n_answered = 0;
        int64_t lost = lost_ns();
        const auto is_called = [&] { return self.n_calls != n_answered; };
        while (true) {
            if (processors != helper_processors) move_to(*(processors = helper_processors));
            if (!poll(is_called, SPIN_NS, false)) {
                if (!poll(is_called, YIELD_NS, true)) self.bed.sleep_until(is_called);
                lost = lost_ns();
            }
            n_answered = self.n_calls;

            const int64_t count = work(thread);
            if (!count) continue;
            if (members[0].bed.is_occupied) {
                const int64_t before = lost;
                lost = lost_ns();
                stall_ns += lost - before;
            }
            if ((unfinished -= count) == 0) members[0].bed.wake();
        }
    }
};

inline std::atomic<Team*> teams{nullptr};

// A team that no other caller is using; null if there is no memory for one.
inline Team* take_team() {
    for (Team* team = teams; team; team = team->next)
        if (!team->is_taken.exchange(true)) return team;
    Team* team = new (std::nothrow) Team;
    if (team) {
        team->next = teams;
        while (!teams.compare_exchange_weak(team->next, team)) continue;
    }
    return team;
}

inline void share_with_team(int64_t n_tasks, int n_threads, Task task, void* context) {
    Team* team = take_team();
    if (!team) return share(n_tasks, 1, task, context);
    for (int64_t first = 0; first < n_tasks; first += Range::MOST)
        team->run(first, std::min(n_tasks - first, Range::MOST), n_threads, task, context);
    team->is_taken = false;
}

// The address of `share_with_team`. A forked child has none of the helpers, so it starts afresh.
inline void* open_teams() {
#if !defined(_WIN32)
    pthread_atfork(nullptr, nullptr, [] { teams = nullptr; });
#endif
    return reinterpret_cast<void*>(&share_with_team);
}

}  // namespace fastdigsp

// By this symbol threadpoolctl tells the module from others of its name.
extern "C" Py_EXPORTED_SYMBOL void fastdigsp_team() {}
