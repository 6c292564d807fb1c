"""Let the docs be read both in the repository and as a site. mkdocs.yml names this file."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

README = Path(__file__).parent.parent / "README.md"
_LINK_OUTSIDE_DOCS = re.compile(r"\[([^\]]+)\]\(\.\./[^)]*\)")
_EQUATION = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](</\2>)', re.DOTALL)


def on_files(files: Any, config: Any) -> None:
    """The README is the front page."""
    text = re.sub(r"\]\((?!https?:|#)", "](../", README.read_text()).replace("](../docs/", "](")
    files.append(File.generated(config, "index.md", content=text))


def on_page_markdown(markdown: str, **_page: Any) -> str:
    """The site does not hold the source files, so links to them become plain text."""
    return _LINK_OUTSIDE_DOCS.sub(r"\1", markdown)


def on_page_content(content: str, **_page: Any) -> str:
    """Equations become MathML, which browsers typeset with no script and no network."""

    def typeset(found: re.Match[str]) -> str:
        opening, tag, latex, closing = found.groups()
        display = "block" if tag == "div" else "inline"
        return opening + convert(html.unescape(latex), display=display) + closing

    return _EQUATION.sub(typeset, content)
