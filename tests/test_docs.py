"""The commands and the Python in the README and the docs run, and print what the pages say."""

import doctest
import re

import pytest

from docs import build
from wigsim import kernels

each_page = pytest.mark.parametrize("page", build.PAGES, ids=lambda page: page.name)


@each_page
@pytest.mark.skipif(
    kernels.backend().name == "NumPy", reason="the pages show the shots of the compiled kernels"
)
def test_a_page_is_up_to_date(page):
    assert build.rebuilt(page) == page.read_text("utf-8"), "run: python -m docs.build"


@pytest.mark.parametrize(
    "page",
    [page for page in build.PAGES if "```pycon" in page.read_text("utf-8")],
    ids=lambda page: page.name,
)
def test_python_examples_print_what_they_say(page, monkeypatch):
    monkeypatch.chdir(build.DOCS.parent)
    name, text = page.name, "\n".join(re.findall(r"(?s)```pycon\n(.*?)```", page.read_text("utf-8")))
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, name, 0))
    assert tried and not failed


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in build.PAGES
        for link in re.findall(r"\]\(([\w./]+\.\w+)\)", page.read_text("utf-8"))
    ]
    assert links and not [link for page, link in links if not (page.parent / link).exists()]
