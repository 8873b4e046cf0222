"""Whatever its shape, a file takes work in proportion to its size. Work is counted, not timed."""

import sys
import warnings
from contextlib import suppress

import pytest


def count(n, form, between=""):
    return between.join(form.format(k=k, next=k + 1) for k in range(n))


SHAPES = {
    "empty columns": lambda n: "".join(row + "," * n + "\n" for row in ("from,to", "0,1", "1,2")),
    "margin": lambda n: "".join("," * n + row + "\n" for row in ("from,to", "0,1", "1,2")),
    "one row": lambda n: count(n, "{k}.5", " "),
    "row of words": lambda n: count(n, "w{k}", ",") + "\n" + count(n, "v{k}", ","),
    "wide header": lambda n: "from,to," + count(n, "weight {k}", ",") + "\n" + "1," * (n + 2),
    "comments": lambda n: "a b\n" + "#from to\n" * n + "b c\n",
    "totals": lambda n: count(n, "v{k},w,1\nv{k},x,2\nv{k},Total,3\n"),
    "attributes": lambda n: count(n, "{k} {next} {{'a{k}': 1}}\n"),
    "hub": lambda n: "0: " + count(n, "{next}", " "),
    "gml keys": lambda n: (
        "graph [ node [ id 0 ]" + count(n, "edge [source 0 target 0 a{k} 1]") + "]"
    ),
    "xml defaults": lambda n: (
        "<graphml>"
        + count(n, '<key id="a{k}"><default>x</default></key>')
        + '<graph edgedefault="directed">'
        + count(n, '<node id="{k}"/><edge source="0" target="{k}"/>')
        + "</graph></graphml>"
    ),
    "tntp comments": lambda n: "<END OF METADATA>\n" + "~ from to x\n" * n + "1 2 ;\n",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_steps_grow_with_the_size(read, shape):
    def steps(n):
        n_steps = 0

        def trace(frame, event, argument):
            nonlocal n_steps
            n_steps += 1
            return trace

        text = SHAPES[shape](n)
        before = sys.gettrace()
        with warnings.catch_warnings(action="ignore"), suppress(ValueError):
            sys.settrace(trace)
            try:
                read(text)
            finally:
                sys.settrace(before)
        return n_steps

    steps(3)
    assert steps(800) < 5 * steps(200)
