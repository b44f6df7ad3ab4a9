"""SVG diagrams for a file and for a notebook, checked by parsing them as XML."""

import re
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import pytest

import wigsim
from wigsim.circuit.gate_record import Arguments, GateKind, Targets
from wigsim.circuit.gate_table import BY_CODE
from wigsim.views.diagram import svg_diagram
from wigsim.views.diagram.excerpt import Selection


def drawn(text, d=3, dialect="qd"):
    return svg_diagram.render(wigsim.parse(text, d, dialect), Selection())


def labels(svg):
    """Each text, with ^ before an exponent, and its position and colour."""
    for page in ElementTree.fromstring(svg).findall("{*}g"):
        top = int(re.fullmatch(r"translate\(0 (\d+)\)", page.get("transform"))[1])
        for font in page.findall("{*}g"):
            for node in font:
                text = node.text + "".join("^" * (span.get("dy")[0] == "-") + span.text for span in node)
                yield text, int(node.get("x")), top + int(node.get("y")), font.get("fill")


def texts(svg):
    return [text for text, *_ in labels(svg)]


def size(svg):
    root = ElementTree.fromstring(svg)
    return int(root.get("width")), int(root.get("height"))


def test_gates_lie_on_their_wires_in_order_and_each_kind_has_its_colour():
    svg = drawn("H 0\nCNOT^2 0 2\nM 2 -> a\nCZ^-2 a 1\nLOSS(0.5) 1\nMPP X0^2*Z1^-1 -> b")
    found = {text: rest for text, *rest in labels(svg)}
    wires = {"H": 0, "X^2": 2, "M→a": 2, "Z^-2 a": 1, "LOSS": 1, "MPP:Z^-1→b": 1}
    assert all(abs(found[text][1] - found[f"q{wire}"][1]) < 10 for text, wire in wires.items())
    assert all(found[one][0] < found[two][0] for one, two in pairwise(wires))
    assert found["H"][2] == found["X^2"][2] and len({found[text][2] for text in ("H", "M→a", "LOSS")}) == 3
    x, y = found["X^2"][0], found["q0"][1] - found["q2"][1]
    (top, bottom), dot = re.search(rf"M{x} (\d+)V(\d+)", svg).groups(), re.search(r"M(\d+) (\d+)a(\d)", svg)
    assert int(top) - int(bottom) == y and (int(dot[1]) + int(dot[3]), dot[2]) == (x, top)


@pytest.mark.parametrize("gate", [g for g in BY_CODE if g.on_qudits or g.on_products], ids=lambda g: g.name)
def test_every_gate_is_drawn(gate):
    side = 2**gate.arity
    arguments = {
        Arguments.NONE: [],
        Arguments.UNIT: [1],
        Arguments.CHANNEL: [0.01] * (gate.probability_count(2) or 1),
        Arguments.ANGLES: [0, 0.1],
        Arguments.ROTATION: [0, 1, 0.1, 0.1],
        Arguments.MATRIX: [int(j == k) for j in range(side) for k in range(side)],
    }.get(gate.arguments, [0.1])
    targets = {Targets.PRODUCTS: "X0*Z1", Targets.FACTORS: "X0 Z1"}.get(
        gate.targets, "0 1 2"[: 2 * gate.arity]
    )
    listed = f"({', '.join(map(str, arguments))})" * bool(arguments)
    found = texts(drawn(f"E(0.2) X3\n{gate.name}{listed} {targets}", 2))
    symbols = set(gate.symbols or [gate.name]) - {"@", "x"} if gate.kind is not GateKind.ANNOTATION else set()
    assert {re.split("[:→]", text)[0] for text in found if text[0].isupper()} == {"E", *symbols}
    assert not (symbols and listed) or listed in " ".join(found)


def test_blocks_have_titles_that_do_not_overlap_and_are_shaded_on_every_page():
    body = "IF a == 1 { BREAK } ELSE IF a == 2 { DISCARD } ELSE {\n" + "H 0\n" * 60 + "}"
    svg = drawn(f"M 0 -> a\nREPEAT 7 {{\n{body}\n}}\n" + "X 0\n" * 60)
    titles = ["REPEAT 7", "IF a == 1", "BREAK", "ELSE IF a == 2", "DISCARD", "ELSE"]
    found = [(text, x) for text, x, *_ in labels(svg) if text in titles]
    assert [text for text, _ in found] == titles
    assert all(x + 7.3 * len(text) < later for (text, x), (_, later) in pairwise(found))
    pages = ElementTree.fromstring(svg).findall("{*}g")[:-1]
    shaded = [page.find("{*}path").get("stroke") == "none" for page in pages]
    assert shaded == ["H" in page.itertext() for page in pages] and shaded[1] and not shaded[-1]


def test_a_long_diagram_keeps_its_width_and_loses_nothing():
    layer = "H 0\nCNOT 0 1\nM 1\nDETECTOR rec[-1]\n"
    svg = drawn(layer * 300)
    found, (width, height) = texts(svg), size(svg)
    assert [found.count(text) for text in ("H", "X", "DETECTOR rec[-1]")] == [300] * 3
    assert [text for text in found if text[0] == "M"] == [f"M→m{k}" for k in range(300)]
    assert width == 900 and all(0 < x < width and 0 < y < height for _, x, y, _ in labels(svg))


def test_long_arguments_become_a_wrapped_and_complete_footnote():
    channel = f"PAULI_CHANNEL_2({', '.join(str((k + 1) / 1024) for k in range(15))})"
    svg = drawn(f"{channel} 0 1 1 0", 2)
    assert texts(svg).count("(#1)") == 4 and f"#1 is {channel}" in " ".join(texts(svg))
    assert size(svg)[0] <= 900


def test_user_text_is_escaped_and_the_svg_cannot_affect_the_page_around_it():
    tag = "</text><script>a(\"b\", 'c')</script>&amp; é結"
    circuit = wigsim.parse(f"M 0\nDETECTOR[{tag}\x1b\ufffe] rec[-1]", dialect="stim")
    circuit = replace(circuit, source="folder/<b>&\x01\udc80.stim")
    for svg in svg_diagram.render(circuit, Selection()), circuit._repr_svg_():
        root = ElementTree.fromstring(svg)
        assert f"DETECTOR[{tag}??] rec[-1]" in texts(svg) and root.find("{*}title").text == "<b>&??.stim"
        assert {node.tag.split("}")[1] for node in root.iter()} == {
            "svg",
            "title",
            "rect",
            "g",
            "path",
            "text",
        }
        assert not {name for node in root.iter() for name in node.attrib} & {"id", "class", "style"}


def test_an_empty_circuit_is_its_footer():
    assert texts(drawn("", 2, "stim")) == ["d=2 · 0 qudits · 0 records"]


def test_a_picture_that_is_too_high_is_refused(monkeypatch):
    monkeypatch.setattr(svg_diagram, "_MAX_HEIGHT", size(drawn("H 0 1"))[1])
    with pytest.raises(wigsim.CircuitError, match="too large to draw"):
        drawn("H 0 1 2")


@pytest.mark.parametrize("text", ["H 0\nM 0\nDETECTOR rec[-1]", "qudits 80\nH all", "H 0 1\n" * 500])
def test_a_notebook_gets_all_of_a_small_diagram(text):
    assert wigsim.parse(text, 3)._repr_svg_() == drawn(text)


LARGE = {
    "wide": "qudits 16000000\n" + "H all\n" * 500,
    "81 wires": "qudits 81\nH all",
    "deep": "H 0 1 2\n" * 5000,
    "no targets": "H 0\n" + "DISCARD\n" * 20_000,
    "products": ("MPP " + "*".join(f"X{k}" for k in range(70)) + "\n") * 200,
    "one product": "MPP " + "*".join(f"X{k}" for k in range(10_001)),
    "long label": f"M 0 -> {'a' * 10**5}\n" + "CZ rec[-1] 1\n" * 500,
}


@pytest.mark.parametrize("name", LARGE)
def test_a_notebook_gets_the_start_of_a_large_diagram_and_how_to_see_the_rest(name):
    svg = wigsim.parse(LARGE[name], 3)._repr_svg_()
    assert len(svg) < 200_000 and size(svg)[0] <= 900 and size(svg)[1] < 3300
    assert "This is the start" in svg and "wigsim draw c.qd -o c.svg" in svg and "idle and" not in svg
    assert (", on 32 of the" in svg) == (name in ("wide", "81 wires"))


def test_the_views_load_only_when_a_circuit_is_shown_and_need_no_other_package():
    script = """
import sys, wigsim
circuit = wigsim.parse("H 0", 3)
assert "wigsim.views" not in sys.modules
assert circuit._repr_svg_().startswith("<svg")
assert not {"rich", "click", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)


def test_a_power_of_swap_does_not_look_like_x():
    assert texts(drawn("SWAP^-1 0 1")).count("SWAP^-1") == 2
