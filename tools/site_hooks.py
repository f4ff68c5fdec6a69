"""What MkDocs must do to pages that were written to be read as plain files."""

import html
import re

from latex2mathml.converter import convert

_LINK_OUT_OF_THE_MANUAL = re.compile(r"\[([^\]]+)\]\(\.\./[^)]*\)")
_INLINE_MATH = re.compile(r'<span class="arithmatex">\\\((.*?)\\\)</span>', re.DOTALL)
_EQUATION = re.compile(r'<div class="arithmatex">\\\[(.*?)\\\]</div>', re.DOTALL)


def on_page_markdown(markdown: str, **_: object) -> str:
    """The page with its links to the repository's other files as plain text, since the site lacks those."""
    return _LINK_OUT_OF_THE_MANUAL.sub(r"\1", markdown)


def on_page_content(content: str, **_: object) -> str:
    """The page with its LaTeX as MathML, which browsers show without a script or a network."""
    return _EQUATION.sub(_equation, _INLINE_MATH.sub(_inline_math, content))


def _inline_math(match: re.Match[str]) -> str:
    return _mathml(match[1], "inline")


def _equation(match: re.Match[str]) -> str:
    return f'<div class="equation">{_mathml(match[1], "block")}</div>'


def _mathml(escaped_latex: str, display: str) -> str:
    mathml = convert(html.unescape(escaped_latex), display=display)
    # The converter takes the sign for "is distributed as" for a letter, which gets no space around it.
    return mathml.replace("<mi>&#x0007E;</mi>", "<mo>&#x0223C;</mo>")
