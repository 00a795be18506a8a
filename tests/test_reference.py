# SPDX-License-Identifier: GPL-3.0-or-later
"""Every public name is in the reference, with its arguments and an example that runs."""

import doctest
import inspect
import re

import pytest
from gnuradio import cop_precoding as cop

from app_runner import ROOT

PAGE = (ROOT / "docs/api.md").read_text()
ENTRIES = re.findall(r"^\.\. auto\w+:: (\w+)(\(\))?.*(?:\n +:members: (.*))?", PAGE, re.MULTILINE)


def test_the_reference_lists_the_public_names_in_their_order():
    assert [name for name, _, _ in ENTRIES] == cop.__all__


@pytest.mark.parametrize("name", cop.__all__)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search("```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    test = doctest.DocTestParser().get_doctest(getattr(cop, name).__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize(("name", "has_no_constructor", "members"), ENTRIES)
def test_every_argument_is_described(name, has_no_constructor, members):
    owner = getattr(cop, name)
    described = [getattr(owner, member) for member in re.findall(r"\w+", members)]
    if not (has_no_constructor or name in ("sweep", "SingularChannelError")):
        described.append(owner)
    for each in described:
        assert each.__doc__
        arguments = set(inspect.signature(each).parameters) if callable(each) else set()
        assert arguments - {"self"} <= set(re.findall(r"(?:`|  \**)(\w+)[`:]", each.__doc__))
