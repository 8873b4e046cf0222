"""Reads NetworkX's dictionaries of dictionaries into arrays.

These loops hold the GIL. A node's hash or a view's filter may run any Python code, so no length is
taken on trust.
"""

from cpython.dict cimport PyDict_GetItemWithError
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.object cimport PyObject
from libc.stdint cimport int64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from arrays cimport pointer
from common cimport prefetch

import numpy as np


cdef extern from "Python.h":
    PyObject* borrow "PyList_GET_ITEM"(object items, Py_ssize_t k)


cdef enum:
    AHEAD = 16  # edges; their dictionaries lie all over the heap
    BETWEEN_SIGNALS = 4096


cdef class Positions:
    """The position of each node. Small whole numbers, the usual nodes, are spared the hashing."""

    cdef dict by_hash
    cdef vector[int64_t] by_value

    def __init__(self, list nodes):
        cdef int64_t k, value, limit = 8 * len(nodes)
        self.by_hash = {}
        for k, node in enumerate(nodes):
            self.by_hash[node] = k
            value = small_number(node)
            if 0 <= value < limit:
                if value >= <int64_t>self.by_value.size():
                    self.by_value.resize(value + 1, -1)
                self.by_value[value] = k

    cdef int64_t of(self, node) except -1:
        cdef int64_t value = small_number(node)
        if 0 <= value < <int64_t>self.by_value.size() and self.by_value[value] >= 0:
            return self.by_value[value]
        return self.by_hash[node]


cdef inline int64_t small_number(value) noexcept:
    """A Python int that fits in 64 bits, or else -1."""
    cdef int overflow
    return PyLong_AsLongLongAndOverflow(value, &overflow) if type(value) is int else -1


cdef as_array(const vector[int64_t]& values):
    array = np.empty(values.size(), dtype=np.int64)
    if values.size():
        memcpy(pointer(array), values.data(), values.size() * sizeof(int64_t))
    return array


cdef inline dict as_dict(mapping):
    return mapping if type(mapping) is dict else dict(mapping.items())


def read_edges(list nodes, adjacency, bint is_multigraph):
    """CSR row starts and targets, and the attributes of each edge. Parallel edges stay apart."""
    cdef Positions positions = Positions(nodes)
    cdef vector[int64_t] starts, targets
    cdef list attributes = []
    cdef int64_t target
    starts.push_back(0)
    for node in nodes:
        for neighbour, entry in as_dict(adjacency[node]).items():
            target = positions.of(neighbour)
            if is_multigraph:
                for parallel in as_dict(entry).values():
                    targets.push_back(target)
                    attributes.append(parallel)
            else:
                targets.push_back(target)
                attributes.append(entry)
        starts.push_back(targets.size())
        if starts.size() % BETWEEN_SIGNALS == 0:
            PyErr_CheckSignals()
    return as_array(starts), as_array(targets), attributes


def read_weights(list attributes, name):
    """Each edge's value under `name`, or 1, and the number of edges that have a value.

    The result is None unless all are doubles or Python ints, in plain dictionaries.
    """
    cdef Py_ssize_t k, n_found = 0, n_edges = len(attributes)
    cdef PyObject* found
    cdef int overflow
    weights = np.empty(n_edges)
    cdef double* out = <double*>pointer(weights)
    for k in range(n_edges):
        if len(attributes) != n_edges:
            return None
        if k + AHEAD < n_edges:
            prefetch(borrow(attributes, k + AHEAD))
        entry = attributes[k]
        if type(entry) is not dict:
            return None
        found = PyDict_GetItemWithError(entry, name) if len(<dict>entry) else NULL
        if found == NULL:
            out[k] = 1
            continue
        n_found += 1
        value = <object>found
        if isinstance(value, float):
            out[k] = PyFloat_AS_DOUBLE(value)
        elif type(value) is int:
            out[k] = PyLong_AsLongLongAndOverflow(value, &overflow)
            if overflow:
                return None
        else:
            return None
    return weights, n_found
