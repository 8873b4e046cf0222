"""What the library's messages say on the command line, in place of Python's words."""

FLAGS = {
    "columns": "--columns",
    "comments": "--comments",
    "decimal": "--decimal",
    "delimiter": "--delimiter",
    "encoding": "--encoding",
    "format": "--format",
    "header": "--header",
    "labels": "--labels or --no-labels",
    "memory_limit": "--memory-limit",
    "orientation": "--orientation",
    "out": "--output",
    "restart": "--restart",
    "reverse": "--reverse",
    "text_labels": "--text-labels",
    "undirected": "--undirected",
    "variable": "--variable",
    "weight": "--weight",
    "Set header": "Set --header or --no-header",
    "to False": "pass --no-weight",
    "normalize the graph": "set --normalize",
    "normalized('spectral')": "--normalize spectral",
    "use Digraph.from_networkx": "write it as GraphML",
    "open it with load": "give it as it was saved",
}

#: While a table of signals is being read.
SIGNAL_FLAGS = {
    "decimal": "--signals-decimal",
    "delimiter": "--signals-delimiter",
    "encoding": "--signals-encoding",
    "header": "--signals-header",
}
