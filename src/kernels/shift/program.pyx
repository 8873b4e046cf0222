"""Runs a recurrence over a tiled sparse matrix. Built once for each instruction set.

A program is a list of steps. Within a step the tiles are independent: each gathers its rows of
some sparse products into private sums, and passes them, a strip at a time, through the step's
row operations. `_kernels.shift.translation` writes the programs.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating
from libc.stdint cimport int64_t, uint32_t, uintptr_t
from libc.string cimport memset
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
        const void* row_scales
        const void* diagonal
        int64_t n_rows
        int n_planes, row_bits, rows_ahead

    cdef struct Term:
        double scale
        const void* node_scale
        const void* column_scale
        int slot, rotated, by_entry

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
    void gather_slices[T](
        const Frame&, const Matrix&, const Finish&, int64_t, int64_t, const T*, T*
    )
    void gather_tile[T](const Frame&, const Matrix&, int64_t, int64_t, int64_t, const T*, T*)
    void combine[T](const Frame&, const Term*, int, int64_t, int64_t, T*, bint)
    void scale_rows[T](T*, const T*, int64_t, int, bint)
    void add_products[T](const T*, const T*, int64_t, int, double*)
    void fence()


cdef enum:
    LOAD, ASSIGN, EMIT, DOT  # the values of translation.Action


cdef enum:
    BY_ROW, BY_SLICE, BY_COLUMN  # the values of layout.Format


cdef enum:
    STRIP_BYTES = 4096  # several strips at once fit in the first-level cache
    LINE_BYTES = 64
    PAGE_BYTES = 4096
    STAGGER_BYTES = 17 * LINE_BYTES  # keeps equal rows of different panels out of one cache set
    WORK_BETWEEN_SIGNALS = 1 << 30  # bytes gathered between checks for Ctrl-C


cdef struct Gather:
    Matrix matrix
    int source, target


cdef struct Operation:
    int action, slot, block, first_term, n_terms, read_again


cdef struct Step:
    int first_gather, last_gather
    int first_operation, last_operation
    int64_t first_tile, last_tile
    int operand  # a panel that the operations read
    bint is_simple  # whether the gather can finish the first operation itself


cdef struct Code:
    const Step* steps
    const Gather* gathers
    const Operation* operations
    const Term* terms
    const int64_t* tile_rows
    const void* similarity  # multiplies what is loaded and divides what is emitted; may be NULL
    int64_t n_steps, n_rows, n_sinks, stream_bytes
    int n_panels, n_dots
    int format
    int itemsize


cdef struct Job:  # the work on one panel of the signals
    Frame frame
    Signals x, out


cdef struct Run:
    const Code* code
    const Job* jobs  # from the present one
    const Step* step  # whose tiles the threads are sharing
    char* private
    int64_t private_bytes  # of each thread
    int64_t set_bytes  # of each thread's panels, where they have their own
    double* totals  # for each tile, inner product and column


cdef inline int64_t staggered(int64_t n_bytes) noexcept nogil:
    return (n_bytes + PAGE_BYTES - 1) // PAGE_BYTES * PAGE_BYTES + STAGGER_BYTES


cdef inline bint is_copy(Term term) noexcept nogil:
    cdef bint is_scaled = term.scale != 1 or term.node_scale != NULL or term.column_scale != NULL
    return not (is_scaled or term.rotated)


cdef inline void operate(
    const Run* run, const Job* job, const Frame* frame, const Operation* operation, int64_t tile,
    int64_t start, int64_t stop, floating* strip, bint large,
) noexcept nogil:
    cdef const Code* code = run.code
    cdef const Term* terms = code.terms + operation.first_term
    cdef const floating* similarity = <const floating*>code.similarity
    cdef floating* panel = <floating*>locate(frame[0], operation.slot, start, sizeof(floating))
    cdef int width = frame.width
    if start < code.n_sinks:  # where it is 1
        similarity = NULL
    if operation.action == LOAD:
        load(job.x, operation.block, start, stop, panel, width)
        if similarity != NULL:
            scale_rows(panel, similarity + start, stop - start, width, False)
        return
    if operation.action == ASSIGN:
        combine(frame[0], terms, operation.n_terms, start, stop, panel,
                large and not operation.read_again)
        return

    if operation.action == DOT and operation.n_terms == 1 and is_copy(terms[0]):
        strip = <floating*>locate(frame[0], terms.slot, start, sizeof(floating))
    else:
        combine(frame[0], terms, operation.n_terms, start, stop, strip, False)
    if operation.action == DOT:
        add_products(panel, strip, stop - start, width,
                     run.totals + (tile * code.n_dots + operation.block) * width)
        return
    if similarity != NULL:
        scale_rows(strip, similarity + start, stop - start, width, True)
    store(job.out, operation.block, start, stop, strip, width)


cdef void run_step(
    const Run* run, const Job* job, Frame frame, Step step, int64_t tile, floating* strip
) noexcept nogil:
    cdef const Code* code = run.code
    cdef int64_t start = code.tile_rows[tile]
    cdef int64_t end = code.tile_rows[tile + 1]
    cdef int64_t row_bytes = frame.width * sizeof(floating)
    cdef bint large = code.n_rows * row_bytes > code.stream_bytes
    cdef Finish finish = Finish(NULL, 0, False, step.operand)
    cdef const Operation* fused = NULL
    cdef bint has_full_rows = code.format == BY_ROW and row_bytes >= LINE_BYTES
    if step.is_simple and (has_full_rows or code.format == BY_SLICE):
        fused = &code.operations[step.first_operation]
        finish.terms = &code.terms[fused.first_term]
        finish.n_terms = fused.n_terms
        finish.streaming = large and not fused.read_again
        step.first_operation += 1

    cdef const Gather* item
    cdef floating* source
    cdef floating* target
    cdef int64_t stop
    cdef int k, slot
    while start < end:
        stop = end
        if step.first_operation < step.last_operation:
            stop = min(start + STRIP_BYTES // row_bytes, end)
        if code.format != BY_COLUMN or start == code.tile_rows[tile]:
            frame.first_row = start
            for k in range(step.first_gather, step.last_gather):
                item = &code.gathers[k]
                slot = item.target if fused == NULL else fused.slot
                source = <floating*>locate(frame, item.source, 0, sizeof(floating))
                target = <floating*>locate(frame, slot, start, sizeof(floating))
                if code.format == BY_COLUMN:
                    gather_tile(frame, item.matrix, tile, start, end, source, target)
                elif code.format == BY_SLICE:
                    gather_slices(frame, item.matrix, finish, start, stop, source, target)
                else:
                    gather_rows(frame, item.matrix, finish, start, stop, source, target)
        for k in range(step.first_operation, step.last_operation):
            operate(run, job, &frame, &code.operations[k], tile, start, stop, strip, large)
        start = stop
    if large:
        fence()


cdef void run_tile(
    const Run* run, const Job* job, const Step* step, int64_t tile, int thread
) noexcept nogil:
    cdef char* private = run.private + thread * run.private_bytes
    cdef Frame frame = job.frame
    frame.panels = <char*>frame.panels + thread * run.set_bytes
    frame.sums = private + STRIP_BYTES
    if run.code.itemsize == 4:
        run_step(run, job, frame, step[0], tile, <float*>private)
    else:
        run_step(run, job, frame, step[0], tile, <double*>private)


cdef void clear_padding(const Run* run, const Job* job, int thread) noexcept nogil:
    """Zero the row after the last of each panel, which the padding of the slices reads."""
    cdef const Code* code = run.code
    cdef int slot
    for slot in range(code.n_panels):
        memset(
            locate(job.frame, slot, code.n_rows, code.itemsize) + thread * run.set_bytes, 0,
            job.frame.width * code.itemsize,
        )


cdef void tile_task(void* context, int64_t k, int thread) noexcept nogil:
    cdef Run* run = <Run*>context
    run_tile(run, run.jobs, run.step, run.step.first_tile + k, thread)


cdef void panel_task(void* context, int64_t k, int thread) noexcept nogil:
    cdef Run* run = <Run*>context
    cdef const Step* step
    cdef int64_t number, tile
    clear_padding(run, run.jobs + k, thread)
    for number in range(run.code.n_steps):
        step = run.code.steps + number
        for tile in range(step.first_tile, step.last_tile):
            run_tile(run, run.jobs + k, step, tile, thread)


cdef void share_tiles(Run run, int64_t start, int64_t stop, int n_threads) noexcept nogil:
    """Run steps [start, stop), counted through all the jobs."""
    cdef const Job* jobs = run.jobs
    cdef int64_t k
    for k in range(start, stop):
        run.jobs = jobs + k // run.code.n_steps
        run.step = run.code.steps + k % run.code.n_steps
        if run.step == run.code.steps:
            clear_padding(&run, run.jobs, 0)
        share(run.step.last_tile - run.step.first_tile, n_threads, tile_task, &run)


cdef void share_panels(Run run, int64_t start, int64_t stop, int n_threads) noexcept nogil:
    """Run jobs [start, stop)."""
    run.jobs += start
    share(stop - start, n_threads, panel_task, &run)


cdef class Program:
    """The steps of a recurrence, in C structures. Immutable, so that threads can share it."""

    cdef vector[Step] steps
    cdef vector[Gather] gathers
    cdef vector[Operation] operations
    cdef vector[Term] terms
    cdef Code code
    cdef const int64_t* order
    cdef int64_t n_nodes, n_edges, tallest
    cdef int n_sums
    cdef object owner  # of the memory that the structures point to

    def __init__(self, translation):
        layout = translation.layout
        self.owner = translation
        self.order = <int64_t*>pointer(layout.order)
        self.n_nodes = layout.n_nodes
        self.n_edges = layout.n_edges
        self.tallest = layout.tallest
        self.n_sums = translation.n_sums
        for step in translation.steps:
            self.add_step(step, layout)

        self.code.steps = self.steps.data()
        self.code.gathers = self.gathers.data()
        self.code.operations = self.operations.data()
        self.code.terms = self.terms.data()
        self.code.tile_rows = <int64_t*>pointer(layout.tile_rows)
        self.code.similarity = pointer(translation.similarity)
        self.code.n_steps = self.steps.size()
        self.code.n_rows = layout.n_rows
        self.code.n_sinks = layout.n_sinks
        self.code.stream_bytes = layout.tuning.stream_bytes
        self.code.n_panels = translation.n_panels
        self.code.n_dots = translation.n_dots
        self.code.format = layout.format
        self.code.itemsize = translation.dtype.itemsize

    cdef add_step(self, real_step, layout):
        cdef Step step
        step.first_tile = real_step.first_tile
        step.last_tile = real_step.last_tile
        step.is_simple = real_step.is_simple
        step.operand = 0

        step.first_gather = self.gathers.size()
        for gather in real_step.gathers:
            self.add_gather(gather, layout)
        step.last_gather = self.gathers.size()

        step.first_operation = self.operations.size()
        for action, slot, block, terms, read_again in real_step.operations:
            self.operations.push_back(
                Operation(action, slot, block, self.terms.size(), len(terms), read_again)
            )
            for scale, source, rotated, node_scale, column_scale, by_entry in terms:
                self.terms.push_back(Term(
                    scale, pointer(node_scale), pointer(column_scale), source, rotated, by_entry
                ))
                if source >= 0:
                    step.operand = source
        step.last_operation = self.operations.size()
        self.steps.push_back(step)

    cdef add_gather(self, gather, layout):
        tiles = gather.tiles
        cdef Matrix matrix
        matrix.starts = <int64_t*>pointer(tiles.starts)
        matrix.segments = <Segment*>pointer(tiles.segments)
        matrix.fetches = <uint32_t*>pointer(tiles.fetches)
        matrix.entries = <uint32_t*>pointer(tiles.entries)
        matrix.row_scales = pointer(tiles.row_scales)
        matrix.diagonal = pointer(tiles.diagonal)
        matrix.n_rows = layout.n_rows
        matrix.row_bits = layout.row_bits
        matrix.rows_ahead = layout.tuning.rows_ahead
        matrix.n_planes = len(gather.planes)
        for k in range(2):
            matrix.planes[k] = pointer(gather.planes[k]) if k < matrix.n_planes else NULL
        self.gathers.push_back(Gather(matrix, gather.source, gather.target))

    @staticmethod
    def panel_bytes(int64_t n_rows, int64_t row_bytes):
        """From one panel to the next. The stagger leaves room for the row of zeros."""
        return staggered(n_rows * row_bytes)

    cdef int64_t set_bytes(self, int width) noexcept:
        return self.code.n_panels * staggered(self.code.n_rows * width * self.code.itemsize)

    cdef int64_t sum_bytes(self, int width) noexcept:
        if self.code.format == BY_COLUMN:
            return staggered(self.tallest * width * self.code.itemsize)
        return staggered(STRIP_BYTES)

    cdef int64_t thread_bytes(self, int width) noexcept:
        return self.n_sums * self.sum_bytes(width) + STRIP_BYTES

    def private_bytes(self, int width, int n_threads):
        """The memory that `run` needs beside the panels, if none is wider than `width`."""
        return n_threads * self.thread_bytes(width) + PAGE_BYTES

    def workspace_bytes(self, int width, int n_threads, bint by_panel):
        """The same with the panels."""
        cdef int64_t n_sets = n_threads if by_panel else 1
        return self.private_bytes(width, n_threads) + n_sets * self.set_bytes(width)

    cdef Signals signals(self, array):
        cdef Signals none
        if array is None:
            memset(&none, 0, sizeof(none))
            return none
        cdef int itemsize = self.code.itemsize
        return describe(array, self.n_nodes, self.order, array.itemsize != itemsize, itemsize)

    def run(
        self, x, out, list panels, workspace, int n_threads, bint by_panel, resident=None,
        totals=None,
    ):
        """Filter `x` into `out`; `panels` lists (first column, columns, width), widest first.

        The threads share the tiles of one panel after another or, if `by_panel`, take whole panels.
        The panels are in the workspace, unless they start at `resident`.
        """
        cdef int width = panels[0][2]
        cdef Run run
        run.code = &self.code
        run.private = <char*>((<uintptr_t>pointer(workspace) // PAGE_BYTES + 1) * PAGE_BYTES)
        run.private_bytes = self.thread_bytes(width)
        run.set_bytes = self.set_bytes(width) if by_panel else 0
        run.totals = <double*>pointer(totals)

        cdef Job job
        cdef vector[Job] jobs
        job.x = self.signals(x)
        job.out = self.signals(out)
        job.frame.panels = pointer(resident)
        if resident is None:
            job.frame.panels = run.private + n_threads * run.private_bytes
        job.frame.panel_bytes = staggered(self.code.n_rows * width * self.code.itemsize)
        job.frame.sum_bytes = self.sum_bytes(width)
        for first_column, n_columns, panel_width in panels:
            job.x.first_column = job.out.first_column = first_column
            job.x.n_columns = job.out.n_columns = n_columns
            job.frame.width = panel_width
            jobs.push_back(job)
        run.jobs = jobs.data()

        cdef int64_t row_bytes = max(width * self.code.itemsize, 32)
        cdef int64_t step_work = (self.n_edges + self.code.n_rows) * row_bytes
        cdef int64_t batch = 1 + WORK_BETWEEN_SIGNALS // step_work
        cdef int64_t count = jobs.size() * self.code.n_steps
        if by_panel:
            batch = n_threads * (1 + batch // self.code.n_steps)
            count = jobs.size()

        cdef int64_t done = 0
        while done < count:
            with nogil:
                if by_panel:
                    share_panels(run, done, min(done + batch, count), n_threads)
                else:
                    share_tiles(run, done, min(done + batch, count), n_threads)
            done += batch
            PyErr_CheckSignals()
