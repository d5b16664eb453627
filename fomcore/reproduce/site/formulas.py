"""Formulas as MathML, which a browser draws with no script and no network.

Browsers do not break a formula into lines. So a displayed one is cut into pieces, which wrap like
words: first between the statements that it holds, and only then before a relation, before a sign,
or between two factors in brackets.
"""

import re
from xml.etree import ElementTree

from latex2mathml.converter import convert

NAMESPACE = re.compile(r' xmlns="[^"]*"')
RELATIONS = set("=<>≤≥⪯⪰⟹")
SIGNS = set("+−")
OPENING = set("([{⟨⌈")
CLOSING = set(")]}⟩⌉")
BARS = set("|‖")  # the same sign opens and closes
WIDE_SPACES = ("1em", "2em")  # \quad and \qquad, which part two statements
# TeX sets a thin space beside the name of a function, and MathML does not.
FUNCTION = re.compile(r"\\(?:ln|exp)\b|\\operatorname\{\w+\}")

Element = ElementTree.Element


def inline(latex: str) -> str:
    return _as_html(_elements(latex, "inline"), displayed=False)


def displayed(latex: str) -> str:
    statements = []
    for statement in _statements(_elements(latex, "block")):
        sides = []
        for side in _cut_before(RELATIONS, statement):
            factors = []
            for term in _cut_before(SIGNS, side):
                factors += [_as_html(factor, displayed=True) for factor in _factors(term)]
            sides.append(f"<span>{''.join(factors)}</span>")
        statements.append(f"<span>{''.join(sides)}</span>")
    return f'<div class="formula">{"".join(statements)}</div>'


def _elements(latex: str, display: str) -> list[Element]:
    spaced = FUNCTION.sub(r"\\,\g<0>\\,", latex)
    (row,) = ElementTree.fromstring(NAMESPACE.sub("", convert(spaced, display=display)))
    for element in row.iter():
        if element.text in RELATIONS:  # the converter takes the rarer ones for letters
            element.tag = "mo"
        if element.tag == "mo" and element.text in BARS:  # a browser spaces a bar like a relation
            element.attrib |= {"lspace": "0", "rspace": "0"}
    return list(row)


def _statements(elements: list[Element]) -> list[list[Element]]:
    statements: list[list[Element]] = [[]]
    for element in elements:
        if element.tag == "mspace" and element.get("width") in WIDE_SPACES:
            statements.append([])
        else:
            statements[-1].append(element)
    return statements


def _cut_before(operators: set[str], elements: list[Element]) -> list[list[Element]]:
    """Cut before each of these operators that stands between two terms, outside all brackets."""
    pieces: list[list[Element]] = [[]]
    depth = 0
    open_bars: set[str] = set()
    previous = None
    for element in elements:
        symbol = _symbol(element)
        follows_a_term = previous is not None and previous not in RELATIONS
        if symbol in operators and follows_a_term and depth == 0 and not open_bars:
            element.set("form", "infix")  # or, as the first of its piece, it would lose its spaces
            pieces.append([])
        pieces[-1].append(element)
        depth += (symbol in OPENING) - (symbol in CLOSING)
        if symbol in BARS:
            open_bars ^= {symbol}
        previous = symbol
    return pieces


def _factors(term: list[Element]) -> list[list[Element]]:
    r"""Cut where a group in \left and \right follows a closing bracket."""
    factors: list[list[Element]] = [[]]
    previous = None
    for element in term:
        is_group = element.tag == "mrow" and element.findtext("mo[@form='prefix']") in OPENING
        if is_group and previous in CLOSING:
            factors.append([])
        factors[-1].append(element)
        previous = _symbol(element)
    return factors


def _symbol(element: Element) -> str:
    """The text of an element or, if it has scripts, of its base."""
    base = element[0] if element.tag in ("msub", "msup", "msubsup") else element
    return base.text or ""


def _as_html(elements: list[Element], *, displayed: bool) -> str:
    formula = Element("math", {"displaystyle": "true"} if displayed else {})
    formula.extend(elements)
    return ElementTree.tostring(formula, encoding="unicode", method="html")
