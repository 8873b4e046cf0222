"""Runs a recurrence over a tiled sparse matrix. Built once for each instruction set.

A program is a list of steps. Within a step the tiles are independent: each gathers its rows of
some sparse products into private sums, and passes them, a strip at a time, through the step's
row operations. `_kernels.shift.plan` writes the programs and checks all that they are given.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating
from libc.stdint cimport int64_t, uint32_t, uintptr_t
from libcpp.vector cimport vector

from arrays cimport Signals, describe, load, pointer, store
from team cimport share


cdef extern from "gather.hpp" namespace "fastdigsp" nogil:
    cdef struct Segment:
        pass

    cdef struct Matrix:
        const int64_t* starts
        const Segment* segments
        const uint32_t* fetches
        const uint32_t* entries
        const void* planes[2]
        int n_planes, row_bits, lookahead

    cdef struct Term:
        double scale
        const void* node_scale
        int slot, rotated

    cdef struct Finish:
        const Term* terms
        int n_terms, streaming, operand

    cdef struct Frame:
        void* panels
        void* sums
        int64_t panel_bytes, sum_bytes, first_row
        int width

    char* locate(const Frame&, int, int64_t, int)
    void gather_rows[T](const Frame&, const Matrix&, const Finish&, int64_t, int64_t, const T*, T*)
    void gather_tile[T](const Frame&, const Matrix&, int64_t, int64_t, const T*, T*)
    void combine[T](const Frame&, const Term*, int, int64_t, int64_t, T*, bint)
    void fence()


cdef enum:
    LOAD, ASSIGN, EMIT  # the values of plan.Action
    STRIP_BYTES = 4096  # several strips at once fit in the first-level cache
    LINE_BYTES = 64
    PAGE_BYTES = 4096
    STAGGER_BYTES = 17 * LINE_BYTES  # keeps equal rows of different panels out of one cache set
    STREAM_BYTES = 5 << 19  # a step touches three panels, and larger ones push each other out
    WORK_BETWEEN_SIGNALS = 1 << 30  # bytes gathered between checks for Ctrl-C


cdef struct Gather:
    Matrix matrix
    int source, target


cdef struct Operation:
    int action, slot, block, first_term, n_terms, read_again


cdef struct Step:
    int first_gather, last_gather, first_operation, last_operation
    int operand  # a panel that the operations read
    bint is_simple  # whether the gather can finish the first operation itself


cdef struct Job:
    Frame frame
    Signals x, out


cdef struct Shared:
    void* program
    Job* jobs
    int64_t step
    char* private
    int64_t private_bytes
    int64_t set_bytes


cdef void tile_task(void* context, int64_t tile, int thread) noexcept nogil:
    cdef Shared* shared = <Shared*>context
    cdef char* private = shared.private + thread * shared.private_bytes
    (<Program>shared.program).run_tile(shared.jobs, shared.step, tile, private, 0)


cdef void panel_task(void* context, int64_t k, int thread) noexcept nogil:
    cdef Shared* shared = <Shared*>context
    cdef char* private = shared.private + thread * shared.private_bytes
    cdef int64_t step, tile
    for step in range(<int64_t>(<Program>shared.program).steps.size()):
        for tile in range((<Program>shared.program).n_tiles):
            (<Program>shared.program).run_tile(
                &shared.jobs[k], step, tile, private, thread * shared.set_bytes
            )


cdef inline int64_t staggered(int64_t n_bytes) noexcept nogil:
    return (n_bytes + PAGE_BYTES - 1) // PAGE_BYTES * PAGE_BYTES + STAGGER_BYTES


cdef class Program:
    """The steps of a recurrence, in C structures. Immutable, so that threads can share it."""

    cdef vector[Step] steps
    cdef vector[Gather] gathers
    cdef vector[Operation] operations
    cdef vector[Term] terms
    cdef const int64_t* order
    cdef const int64_t* tile_rows
    cdef int64_t n_nodes, n_edges, n_rows, n_tiles, tallest
    cdef int n_panels, n_sums, itemsize, lookahead
    cdef bint by_column
    cdef object owners  # of the memory that the structures point to

    def __init__(self, steps, layout, int n_panels, int n_sums, int itemsize):
        self.owners = steps, layout
        self.order = <int64_t*>pointer(layout.order)
        self.tile_rows = <int64_t*>pointer(layout.tile_rows)
        self.n_tiles = len(layout.tile_rows) - 1
        self.n_rows = self.tile_rows[self.n_tiles]
        self.n_nodes, self.n_edges = layout.n_nodes, layout.n_edges
        self.tallest, self.lookahead = layout.tallest, layout.lookahead
        self.by_column = layout.by_column
        self.n_panels, self.n_sums, self.itemsize = n_panels, n_sums, itemsize

        cdef Step step
        for gathers, operations, is_simple in steps:
            step.first_gather, step.first_operation = self.gathers.size(), self.operations.size()
            step.operand, step.is_simple = 0, is_simple
            for tiles, planes, source, target in gathers:
                self.add_gather(tiles, planes, source, target)
            for action, slot, block, terms, read_again in operations:
                self.operations.push_back(
                    Operation(action, slot, block, self.terms.size(), len(terms), read_again)
                )
                for scale, node_scale, source, rotated in terms:
                    self.terms.push_back(Term(scale, pointer(node_scale), source, rotated))
                    if source >= 0:
                        step.operand = source
            step.last_gather, step.last_operation = self.gathers.size(), self.operations.size()
            self.steps.push_back(step)

    cdef add_gather(self, tiles, planes, int source, int target):
        cdef Gather item
        item.matrix.starts = <int64_t*>pointer(tiles.starts)
        item.matrix.segments = <Segment*>pointer(tiles.segments)
        item.matrix.fetches = <uint32_t*>pointer(tiles.fetches)
        item.matrix.entries = <uint32_t*>pointer(tiles.entries)
        item.matrix.row_bits, item.matrix.lookahead = tiles.row_bits, self.lookahead
        item.matrix.n_planes = len(planes)
        for k in range(2):
            item.matrix.planes[k] = pointer(planes[k]) if k < len(planes) else NULL
        item.source, item.target = source, target
        self.gathers.push_back(item)

    cdef int64_t panel_bytes(self, int width) noexcept nogil:
        return staggered(self.n_rows * width * self.itemsize)

    cdef int64_t sum_bytes(self, int width) noexcept nogil:
        return staggered(self.tallest * width * self.itemsize if self.by_column else STRIP_BYTES)

    cdef int64_t private_bytes(self, int width) noexcept nogil:
        return self.n_sums * self.sum_bytes(width) + STRIP_BYTES

    def workspace_bytes(self, int width, int n_threads, bint by_panel):
        """The memory that `run` needs if no panel is wider than `width`."""
        cdef int64_t n_sets = n_threads if by_panel else 1
        return (
            n_sets * self.n_panels * self.panel_bytes(width)
            + n_threads * self.private_bytes(width)
            + PAGE_BYTES
        )

    def run(self, x, out, list panels, workspace, int n_threads, bint by_panel):
        """Filter `x` into `out`; `panels` lists (first column, columns, width), widest first.

        The threads share the tiles of one panel after another or, if `by_panel`, take whole panels.
        """
        cdef int width = panels[0][2]
        cdef bint is_complex = x.itemsize != self.itemsize
        cdef uintptr_t aligned = (<uintptr_t>pointer(workspace) // PAGE_BYTES + 1) * PAGE_BYTES
        cdef char* private = <char*>aligned
        cdef int64_t private_bytes = self.private_bytes(width)
        cdef int64_t set_bytes = self.n_panels * self.panel_bytes(width)

        cdef Job job
        cdef vector[Job] jobs
        job.x = describe(x, self.n_nodes, self.order, is_complex, self.itemsize)
        job.out = describe(out, self.n_nodes, self.order, is_complex, self.itemsize)
        job.frame.panels = private + n_threads * private_bytes
        job.frame.panel_bytes = self.panel_bytes(width)
        job.frame.sum_bytes = self.sum_bytes(width)
        for first_column, n_columns, panel_width in panels:
            job.x.first_column = job.out.first_column = first_column
            job.x.n_columns = job.out.n_columns = n_columns
            job.frame.width = panel_width
            jobs.push_back(job)

        cdef int64_t step_work = (self.n_edges + self.n_rows) * max(width * self.itemsize, 32)
        cdef int64_t batch = 1 + WORK_BETWEEN_SIGNALS // step_work
        cdef int64_t n_jobs = jobs.size(), n_steps = self.steps.size()
        cdef int64_t done = 0, count = n_jobs * n_steps
        if by_panel:
            count, batch = n_jobs, n_threads * (1 + batch // n_steps)
        while done < count:
            with nogil:
                if by_panel:
                    self.share_panels(
                        &jobs[done], min(batch, count - done), private, private_bytes, set_bytes,
                        n_threads,
                    )
                else:
                    self.share_tiles(
                        &jobs[0], done, min(done + batch, count), private, private_bytes, n_threads
                    )
            done += batch
            PyErr_CheckSignals()

    cdef void share_tiles(
        self, Job* jobs, int64_t start, int64_t stop, char* private, int64_t private_bytes,
        int n_threads,
    ) noexcept nogil:
        """Run steps [start, stop), counted through all the jobs."""
        cdef int64_t k, n_steps = self.steps.size()
        cdef Shared shared
        for k in range(start, stop):
            shared = Shared(<void*>self, &jobs[k // n_steps], k % n_steps, private, private_bytes, 0)
            share(self.n_tiles, n_threads, tile_task, &shared)

    cdef void share_panels(
        self, Job* jobs, int64_t n_jobs, char* private, int64_t private_bytes, int64_t set_bytes,
        int n_threads,
    ) noexcept nogil:
        cdef Shared shared = Shared(<void*>self, jobs, 0, private, private_bytes, set_bytes)
        share(n_jobs, n_threads, panel_task, &shared)

    cdef void run_tile(
        self, Job* job, int64_t step, int64_t tile, char* private, int64_t panel_offset
    ) noexcept nogil:
        cdef Frame frame = job.frame
        frame.panels = <char*>frame.panels + panel_offset
        frame.sums = private + STRIP_BYTES
        if self.itemsize == 4:
            run_step(self, job, frame, self.steps[step], tile, <float*>private)
        else:
            run_step(self, job, frame, self.steps[step], tile, <double*>private)


cdef void run_step(
    Program program, Job* job, Frame frame, Step step, int64_t tile, floating* strip
) noexcept nogil:
    cdef int64_t start = program.tile_rows[tile], end = program.tile_rows[tile + 1], stop
    cdef int64_t row_bytes = frame.width * sizeof(floating)
    cdef bint large = program.n_rows * row_bytes > STREAM_BYTES
    cdef Finish finish = Finish(NULL, 0, False, step.operand)
    cdef Operation* fused = NULL
    cdef Gather* item
    cdef floating* source
    cdef floating* target
    cdef int k, slot

    if step.is_simple and not program.by_column and row_bytes >= LINE_BYTES:
        fused = &program.operations[step.first_operation]
        finish.terms, finish.n_terms = &program.terms[fused.first_term], fused.n_terms
        finish.streaming = large and not fused.read_again
        step.first_operation += 1
    while start < end:
        stop = end
        if step.first_operation < step.last_operation:
            stop = min(start + STRIP_BYTES // row_bytes, end)
        if not program.by_column or start == program.tile_rows[tile]:
            frame.first_row = start
            for k in range(step.first_gather, step.last_gather):
                item = &program.gathers[k]
                slot = item.target if fused == NULL else fused.slot
                source = <floating*>locate(frame, item.source, 0, sizeof(floating))
                target = <floating*>locate(frame, slot, start, sizeof(floating))
                if program.by_column:
                    gather_tile(frame, item.matrix, tile, end - start, source, target)
                else:
                    gather_rows(frame, item.matrix, finish, start, stop, source, target)
        for k in range(step.first_operation, step.last_operation):
            operate(&program.operations[k], program.terms.data(), job, &frame, start, stop, strip,
                    large)
        start = stop
    if large:
        fence()


cdef inline void operate(
    const Operation* operation, const Term* terms, const Job* job, const Frame* frame,
    int64_t start, int64_t stop, floating* strip, bint large,
) noexcept nogil:
    cdef floating* panel = <floating*>locate(frame[0], operation.slot, start, sizeof(floating))
    terms += operation.first_term
    if operation.action == LOAD:
        load(job.x, operation.block, start, stop, panel, frame.width)
    elif operation.action == ASSIGN:
        combine(frame[0], terms, operation.n_terms, start, stop, panel,
                large and not operation.read_again)
    else:
        combine(frame[0], terms, operation.n_terms, start, stop, strip, False)
        store(job.out, operation.block, start, stop, strip, frame.width)
