"""Cached machine code is used again only while all that went into it is unchanged."""

import importlib
import sys

import pytest
from numba.core.caching import FunctionCache

HEAD = "from meshsweep.solvers.common.compiled import kernel\n"
LEAF = (
    HEAD
    + """
import numpy as np
SCALE, TABLE = {0}, np.array([{0}])
@kernel
def leaf(): return {0}
"""
)
MIDDLE = HEAD + "from k_leaf import leaf\n@kernel\ndef middle(): return leaf()\n"
TOPS = {
    "indirect": "from k_middle import middle\n@kernel\ndef top(): return middle()",
    "attribute": "import k_leaf\n@kernel\ndef top(): return k_leaf.leaf()",
    "constant": "from k_leaf import SCALE\n@kernel\ndef top(): return SCALE",
    "array": "import k_leaf\n@kernel\ndef top(): return k_leaf.TABLE[0]",
    "closure": "import k_middle\ntop = (lambda m: kernel(lambda: m.middle()))(k_middle)",
}


@pytest.fixture
def load(monkeypatch, tmp_path, write):
    """The kernel `top`, imported afresh as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("k_middle.py", MIDDLE)

    def call(value):
        write("k_leaf.py", LEAF.format(value))
        importlib.invalidate_caches()
        for name in ("k_top", "k_middle", "k_leaf"):
            sys.modules.pop(name, None)
        return importlib.import_module("k_top").top

    return call


@pytest.mark.parametrize("route", TOPS)
def test_an_edit_is_noticed_however_it_is_reached(route, load, write):
    write("k_top.py", HEAD + TOPS[route])
    assert load(1.0)() == 1
    assert load(2.0)() == 2
    unchanged = load(2.0)
    assert unchanged() == 2
    assert unchanged.stats.cache_hits


def test_public_cache_serves_where_the_private_parts_are_gone(load, write, monkeypatch):
    write("k_top.py", HEAD + TOPS["indirect"])
    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, "meshsweep.solvers.common.kernel_cache", raising=False)
        patch.delattr(FunctionCache.__base__, "_load_overload")
        top = load(3.0)
    assert top() == 3
    assert type(top._cache) is FunctionCache
