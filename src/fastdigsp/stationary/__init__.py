"""Random signals that are stationary on a digraph: the output of a filter with a white input."""

from ._fit import ProcessFit, fit
from ._goodness import GoodnessOfFit, goodness_of_fit
from ._process import Process
from ._spectrum import Spectrum, psd
from ._wiener import Wiener, wiener

__all__ = [
    "GoodnessOfFit",
    "Process",
    "ProcessFit",
    "Spectrum",
    "Wiener",
    "fit",
    "goodness_of_fit",
    "psd",
    "wiener",
]
