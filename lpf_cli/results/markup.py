"""Tables as LaTeX and as Markdown. Whatever a cell holds comes out as text."""

import re
import unicodedata

from lpf_cli.results.summary import Table

ROWS_ON_A_PAGE = 40
_SYMBOLS = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # After the \\ that ends a row, these would be its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "≈": r"$\approx$",
    "×": r"$\times$",
    "−": "$-$",
    "²": "$^2$",
    "³": "$^3$",
    "°": r"$^\circ$",
    "µ": r"$\mu$",
    "–": "--{}",
    "—": "---{}",
    "…": r"\dots{}",
}
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L"}
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def _latex_character(char: str) -> str:
    """In ASCII, which every engine takes without a package."""
    if char in _SYMBOLS:
        return _SYMBOLS[char]
    if char.isascii() and char.isprintable():
        return char
    if char in _LETTERS:
        return f"\\{_LETTERS[char]}{{}}"
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if char.isupper() else name}$"
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(char):04X})"


def latex_text(text: str) -> str:
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    text = re.sub(r"(?<![^\s\[,=])-(?=\d)", "−", text)
    # Pairs of these would join into a dash or a quotation mark.
    return "".join(
        _latex_character(char) + "{}" * (char in "-'" and text[k + 1 : k + 2] == char)
        for k, char in enumerate(text)
    )


def latex(parts: list[Table], notes: list[str]) -> str:
    """Bare tabulars and their notes, to be input where the author wants them."""

    def line(cells: list[str]) -> str:
        return " & ".join(map(latex_text, cells)) + r" \\"

    blocks = []
    for head, *rows in parts:
        for start in range(0, len(rows), ROWS_ON_A_PAGE):
            body = map(line, rows[start : start + ROWS_ON_A_PAGE])
            lines = [rf"\noindent\begin{{tabular}}{{{'l' * len(head)}}}", r"\hline", line(head)]
            blocks.append("\n".join([*lines, r"\hline", *body, r"\hline", r"\end{tabular}"]))
    text = "\n".join(rf"\noindent {latex_text(note)}\par" for note in notes)
    return "\n\n\\medskip\n".join([*blocks, f"{{\\footnotesize\\raggedright\n{text}}}"])


def markdown_text(text: str) -> str:
    """An underscore inside a word is no emphasis, and stays as it is."""
    text = re.sub(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return re.sub(r"^(\d*)([-+.)])(?= )", r"\1\\\2", text)


def markdown(parts: list[Table], notes: list[str]) -> str:
    blocks = []
    for head, *rows in parts:
        cells = [list(map(markdown_text, head)), ["---"] * len(head)]
        cells += [list(map(markdown_text, row)) for row in rows]
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in cells))
    return "\n\n".join([*blocks, *map(markdown_text, notes)])
