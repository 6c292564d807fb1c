"""Tables for a paper. They need the LaTeX packages booktabs and graphicx."""

import re
import unicodedata

_SPECIAL = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # after \\ they would start an option
    **{letter: f"${letter}$" for letter in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
    "\u00d7": r"$\times$",
    "°": r"$^\circ$",
    "\u2212": "$-$",
}
# The Latin letters and the punctuation that it can set. It stops at most others.
_KNOWN_TO_PDFLATEX = re.compile(
    r"(?![\u0126\u0127\u0138\u013f\u0140\u0149\u0166\u0167])"
    r"[!-~\u00a1-\u017e\u0218-\u021b\u2010-\u2015\u2018\u2019\u201c\u201d\u2026€]"
)
_IN_T1_ALONE = "«»„ÐÞðþĄąĐđĘęĮįŊŋŲų"
_LIGATURE = re.compile(r"(?<=[-\u2013])(?=[-\u2013])|(?<=[!?`])(?=`)|(?<=')(?=')")  # such as --
_GREEK = "alpha beta gamma delta epsilon eta theta lambda mu nu pi rho sigma tau phi psi omega"
_LETTERS_IN_A_COLUMN = 65  # of a paper with two
_NEGATIVE = re.compile(r"(?<!\S)-(?=\d)")
_NUMBER = re.compile(r"[+-]?\d|FAILED$|-?$")


def _letter(letter: str) -> str:
    if letter in _SPECIAL:
        return _SPECIAL[letter]
    if letter.isspace():
        return " "
    if letter in _IN_T1_ALONE:
        return rf"{{\fontencoding{{T1}}\selectfont {letter}}}"
    if _KNOWN_TO_PDFLATEX.match(letter):
        return letter
    name = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA")
    if (greek := name.removeprefix("GREEK SMALL LETTER ").lower()) in _GREEK.split():
        return f"$\\{greek}$"
    return f"{{[}}U+{ord(letter):04X}{{]}}"


class Typeset(str):
    """LaTeX of our own, which is not escaped."""


def caption_command(caption: str) -> str:
    return rf"\caption{{{escaped(caption[:1].upper() + caption[1:])}.}}"


def escaped(text: str) -> str:
    if isinstance(text, Typeset):
        return text
    letters = map(_letter, unicodedata.normalize("NFC", text))
    return _LIGATURE.sub("{}", _NEGATIVE.sub("$-$", "".join(letters)))


def latex_table(
    header: list[str], rows: list[list[str]], caption: str, is_narrow: bool = False
) -> str:
    """A floating table. A wide one spans both columns unless it `is_narrow`, and shrinks to fit."""
    letters = sum(max(map(len, column)) + 2 for column in zip(header, *rows, strict=True))
    float_kind = "table*" if letters > _LETTERS_IN_A_COLUMN and not is_narrow else "table"
    columns = list(zip(*rows, strict=True))[1:] if rows else [()] * (len(header) - 1)
    alignment = "l" + "".join("r" if all(map(_NUMBER.match, column)) else "l" for column in columns)
    head, *body = (" & ".join(map(escaped, row)) + r" \\" for row in (header, *rows))
    lines = [
        r"% Needs \usepackage{booktabs, graphicx}",
        rf"\begin{{{float_kind}}}",
        r"\centering",
        caption_command(caption),
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}",
        rf"\end{{{float_kind}}}",
    ]
    return "\n".join(lines) + "\n"
