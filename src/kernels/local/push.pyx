"""Personalised PageRank by forward push (Andersen, Chung and Lang, 2006), one seed at a time.

A node's visits are the time that a walk from the seed spends there before its first jump; the ranks
are the visits over their total. The residual is the part of the walk still to be followed. Pushing
a node counts its residual as visits, and hands `damping` times as much to its out-neighbours.

The nodes reached are renumbered, and an edge is translated once, so that the many later pushes run
over a few small arrays with no test for each edge.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint32_t
from libcpp.algorithm cimport find, nth_element, sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from arrays cimport pointer
from local cimport WORK_BETWEEN_CHECKS, OutEdges, Reached, copy_out, describe_edges

cdef double LEVEL_RATIO = 0.25


cdef struct Node:
    double visits
    double returns  # the visits for each unit of residual: more than 1 with a self-loop
    int64_t first_edge  # in the graph
    int64_t first_target  # in `targets`, or -1 before the first push
    int64_t degree


cdef inline void share_equally(
    double* residuals, const uint32_t* targets, int64_t count, double share
) noexcept nogil:
    """The targets are distinct, so four can be read before any is written.

    Where speculative store bypass is off, each read would otherwise wait for the write before it.
    """
    cdef uint32_t places[4]
    cdef double values[4]
    cdef int k
    while count >= 4:
        for k in range(4):
            places[k] = targets[k]
            values[k] = residuals[places[k]]
        for k in range(4):
            residuals[places[k]] = values[k] + share
        targets += 4
        count -= 4
    for k in range(count):
        residuals[targets[k]] += share


cdef inline size_t next_above(
    const double* residuals, const double* costs, size_t k, size_t stop, double level
) noexcept nogil:
    while k < stop and not residuals[k] > level * costs[k]:
        k += 1
    return k


cdef class Pusher:
    """One thread's work memory. `walk` is a `Walk` of ranks.py."""

    cdef object walk
    cdef object checkpoint
    cdef OutEdges edges
    cdef const float* survival
    cdef int n_horizons
    cdef double damping
    cdef double tol
    cdef int64_t unchecked_work

    cdef Reached reached
    cdef vector[Node] nodes
    cdef vector[double] residuals
    cdef vector[double] costs  # of a push: the out-degree, or infinity at a sink, which needs none
    cdef vector[uint32_t] targets
    cdef size_t n_targets  # of those that are in use
    cdef double total  # of the visits, once they have settled

    cdef vector[pair[double, uint32_t]] by_rank
    cdef vector[pair[uint32_t, double]] by_node
    cdef vector[uint32_t] rows
    cdef vector[double] ranks

    def __init__(self, walk, double damping, double tol, checkpoint):
        self.walk = walk
        self.checkpoint = checkpoint
        self.edges = describe_edges(walk.edges)
        self.survival = <const float*>pointer(walk.survival)
        self.n_horizons = walk.survival.shape[1]
        self.damping = damping
        self.tol = tol
        self.reached.allocate(walk.survival.shape[0])

    def rank(self, seeds, int64_t top, sizes):
        """The rows (uint32) and values of each seed's highest ranks; `sizes` gets their counts."""
        cdef const int64_t* each_seed = <const int64_t*>pointer(seeds)
        cdef int64_t* each_size = <int64_t*>pointer(sizes)
        cdef int64_t n_seeds = seeds.size
        cdef int64_t k
        self.rows.clear()
        self.ranks.clear()
        with nogil:
            for k in range(n_seeds):
                self.start(<uint32_t>each_seed[k])
                self.settle()
                each_size[k] = self.keep_highest(top)
        return (
            copy_out(self.rows.data(), self.rows.size() * sizeof(uint32_t)),
            copy_out(self.ranks.data(), self.ranks.size() * sizeof(double)),
        )

    cdef int start(self, uint32_t seed) except -1 nogil:
        self.reached.clear()
        self.nodes.clear()
        self.residuals.clear()
        self.costs.clear()
        self.n_targets = 0

        self.reached.number(seed)
        self.admit()
        self.residuals[0] = 1
        if self.nodes[0].degree:  # however many edges it has
            self.push(0)
        return 0

    cdef int admit(self) except -1 nogil:
        """Make room for the nodes that have just been numbered."""
        cdef Node* node
        cdef size_t first = self.nodes.size()
        cdef size_t stop = self.reached.nodes.size()
        cdef size_t k
        cdef const int64_t* bounds
        self.nodes.resize(stop)
        self.costs.resize(stop)
        self.residuals.resize(stop)
        for k in range(first, stop):
            bounds = self.edges.starts + self.reached.nodes[k]
            node = &self.nodes[k]
            node.returns = 1
            node.first_target = -1
            node.first_edge = bounds[0]
            node.degree = bounds[1] - bounds[0]
            self.costs[k] = <double>node.degree if node.degree else INFINITY
        return 0

    cdef int translate(self, size_t k) except -1 nogil:
        """Number the out-neighbours of a node, before its first push."""
        cdef Node* node = &self.nodes[k]
        node.first_target = self.n_targets
        self.n_targets += node.degree
        if self.n_targets > self.targets.size():
            self.targets.resize(2 * self.n_targets)
        cdef uint32_t* targets = self.targets.data() + node.first_target
        self.reached.number_all(self.edges.targets + node.first_edge, node.degree, targets)

        cdef int64_t edge = find(targets, targets + node.degree, <uint32_t>k) - targets
        cdef double chance = 1.0 / node.degree
        if edge < node.degree:
            if self.edges.values != NULL:
                chance = self.edges.values[node.first_edge + edge]
            node.returns = 1 / (1 - self.damping * chance)
        return self.admit()

    cdef inline int push(self, size_t k) except -1 nogil:
        if self.nodes[k].first_target < 0:
            self.translate(k)
        cdef Node* node = &self.nodes[k]
        cdef double* residuals = self.residuals.data()
        cdef const uint32_t* targets = self.targets.data() + node.first_target
        cdef const double* chances = self.edges.values
        cdef double visits = residuals[k] * node.returns
        cdef double share = self.damping * visits
        cdef int64_t edge

        if chances == NULL:
            share_equally(residuals, targets, node.degree, share / node.degree)
        else:
            chances += node.first_edge
            for edge in range(node.degree):
                residuals[targets[edge]] += share * chances[edge]
        node.visits += visits
        residuals[k] = 0  # what came back along a self-loop is in `returns`
        return 0

    cdef int64_t sweep(self, double level) except -1 nogil:
        """Push each node that holds more than `level` for each edge, and count the edges used."""
        cdef int64_t work = 0
        cdef size_t k = 0
        while True:
            k = next_above(self.residuals.data(), self.costs.data(), k, self.costs.size(), level)
            if k == self.costs.size():
                break
            self.push(k)
            work += self.nodes[k].degree
            k += 1

        self.unchecked_work += work + k
        if self.unchecked_work > WORK_BETWEEN_CHECKS:
            self.unchecked_work = 0
            with gil:
                self.checkpoint()
        return work

    cdef int settle(self) except -1 nogil:
        """Push the large residuals first, down to `tol`.

        Where most walks end in sinks, the visits are few and each counts for more, so the last
        level falls with their total.
        """
        cdef double level = 1.0 / 64
        cdef double last = self.tol
        cdef int64_t work
        while True:
            work = self.sweep(max(level, last))
            if level > last:
                if work < <int64_t>self.nodes.size():  # looking has become dearer than pushing
                    level *= LEVEL_RATIO
            elif work == 0:
                level = last
                self.total = self.total_visits()
                last = self.tol * (1 - self.damping) * self.total
                if not last < 0.8 * level:
                    return 0

    cdef double total_visits(self) noexcept nogil:
        """Those counted, and those that the residuals will make before they jump.

        The chance to be still walking is known for the first few steps from each node. After
        those it is taken to fall at its last rate.
        """
        cdef double total = 0
        cdef double before = 0
        cdef double after = 0
        cdef double residual, weight
        cdef const float* chances
        cdef int last = self.n_horizons - 1
        cdef int step
        cdef size_t k
        for k in range(self.nodes.size()):
            residual = self.residuals[k]
            total += self.nodes[k].visits + residual
            if residual == 0 or self.nodes[k].degree == 0:
                continue
            chances = self.survival + <int64_t>self.reached.nodes[k] * self.n_horizons
            weight = residual * self.damping
            total += weight
            for step in range(self.n_horizons):
                weight *= self.damping
                total += weight * chances[step]
            before += weight * chances[last - 1]
            after += weight * chances[last]

        if after > 0:
            weight = self.damping * min(after / before, 1)
            total += after * weight / (1 - weight)
        return total

    cdef double cut(self, int64_t top) except -1 nogil:
        """Drop all candidates but the `top` highest, and return the least visits of those."""
        nth_element(self.by_rank.begin(), self.by_rank.begin() + (top - 1), self.by_rank.end())
        self.by_rank.resize(top)
        return -self.by_rank.back().first

    cdef int64_t keep_highest(self, int64_t top) except -1 nogil:
        """Append the highest ranks in the order of their nodes. Of equals, the first are kept."""
        cdef double least = DBL_MIN  # that may still be among the highest
        cdef double visits
        cdef size_t k
        self.by_rank.clear()
        for k in range(self.nodes.size()):
            visits = self.nodes[k].visits + self.residuals[k]
            if visits >= least:
                self.by_rank.push_back(pair[double, uint32_t](-visits, self.reached.nodes[k]))
                if <int64_t>self.by_rank.size() > 4 * top:
                    least = self.cut(top)
        if <int64_t>self.by_rank.size() > top:
            self.cut(top)

        self.by_node.clear()
        for k in range(self.by_rank.size()):
            visits = -self.by_rank[k].first
            self.by_node.push_back(pair[uint32_t, double](self.by_rank[k].second, visits))
        sort(self.by_node.begin(), self.by_node.end())
        for k in range(self.by_node.size()):
            self.rows.push_back(self.by_node[k].first)
            self.ranks.push_back(self.by_node[k].second / self.total)
        return self.by_node.size()
