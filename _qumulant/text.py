"""Text made safe for CSV, Markdown, LaTeX and a console that lacks Greek. A user's words never become markup."""

import contextlib
import locale
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextvars import ContextVar

# Each word is a letter, followed by its name in LaTeX.
_GREEK = (
    "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta κkappa λlambda μmu νnu ξxi πpi ρrho σsigma τtau φvarphi "
    "χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega "
    "ιiota υupsilon ϑvartheta ϕphi ϵepsilon ϱvarrho ςvarsigma \u00b5mu \u2126Omega"  # the last two are the units' signs
)
# Each entry, up to a semicolon, is a sign, its LaTeX, a space, and its ASCII.
_SIGNS = (
    r"−- -;±\pm +-;≤\le <=;≥\ge >=;≈\approx ~;≪\ll <<;⪰\succeq >=;∞\infty inf;×\times x;·\cdot .;∫\int int;"
    r"∂\partial d;√\surd sqrt;†{}^\dagger ^+;½\frac{1}{2} 1/2;⟨\langle <;⟩\rangle >;‖\| ||;⊗\otimes (x);"
    r"⌊\lfloor [;⌋\rfloor ];…\ldots ...;⋯\cdots ...;→\to ->;ℓ\ell l;ħ\hbar hbar;℧\mathrm{mho} mho;"
    r"𝒢\mathcal{G} G;∗\ast *;ℏ\hbar hbar"
)
# A character, its mathematics in LaTeX, and its spelling in ASCII.
_SYMBOLS = [
    *((entry[0], "\\" + entry[1:], entry[1:].removeprefix("var")) for entry in _GREEK.split()),
    *((low, f"{{}}_{plain}", f"_{plain}") for low, plain in zip("₀₁₂₃₄₅₆₇₈₉₊₋", "0123456789+-", strict=True)),
    *((high, f"{{}}^{plain}", f"^{plain}") for high, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻ᵀⁿᵏᵗ", "0123456789-Tnkt", strict=True)),
    *((entry[0], *entry[1:].split(" ")) for entry in _SIGNS.split(";")),
]
_ASCII = {character: plain for character, _, plain in _SYMBOLS} | {"\u0304": "bar"}
_LATEX = (
    {character: f"${mathematics}$" for character, mathematics, _ in _SYMBOLS}
    | {character: "\\" + character for character in "#%&_{}"}
    | {character: f"${character}$" for character in "<>|"}
    | {character: f"{{{character}}}" for character in "[*`"}  # which would join a \\ or a ! before them
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", '"': r"\texttt{\char34}", "§": r"\S{}", "ß": r"\ss{}"}
    | {"“": "``", "”": "''", "–": r"\textendash{}", "$": r"\${}"}
)
# Each combining accent, and the character of its command in LaTeX.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030c\u0327", "`'^~=\"vc", strict=True))
_MARKDOWN = re.compile(
    r"(?P<code>`[^`|]+`)"  # code, which is kept
    r"|[|*_<\\`~$]"  # markup anywhere
    r"|\](?=[(:\[])"  # the end of a link's text
    r"|&(?=[#\w]+;)"  # an entity of HTML
    r"|^[#>]"  # a heading or a quotation
)
_NUMBERS = re.compile(r"(?:[-+0-9.ej/ ]|inf|nan)*+")
# A number that is a word of its own, with any imaginary part or denominator. A name such as a-1e5.json holds none.
_REAL = r"(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?|inf)"
_NUMBER = re.compile(rf"((?<![^\s(\[{{=,±<>≤≥≈])-?{_REAL}(?:[-+]{_REAL}[ij]|[ij]|/\d+)?(?![\w-]|\.\w))")
_POWER_OF_TEN = re.compile(r"e\+?(-?)0*(\d+)")
# An index or an exponent of a Greek letter, or an exponent that is one. Other text, such as a name, holds none.
_SCRIPT = r"(?<=[Α-ω])[_^](?:\d+|[a-zA-Zα-ω])(?!\w)|\^[Α-ω](?!\w)"
# Such a script, a letter with a combining accent, or a character that may be special in LaTeX.
_MAY_NEED_LATEX = re.compile(rf"(?P<script>{_SCRIPT})|[a-zA-Z][\u0300-\u036f]|[^a-zA-Z0-9 .+]")
_NOT_ASCII = re.compile(r"[a-zA-Z][\u0300-\u036f]|[^\0-\x7f]")

_is_utf8: ContextVar[bool] = ContextVar("is_utf8", default=False)


def _one_line(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def csv_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula. Numbers stay as they are.

    >>> csv_text("=1+1"), csv_text("-1/2")
    ("'=1+1", '-1/2')
    """
    if text[:1] not in ("=", "+", "-", "@", "\t", "\r") or _NUMBERS.fullmatch(text):
        return text
    is_closed_form = re.fullmatch(r"-[-+*/\w ()]*", text)  # a space keeps that readable by SymPy too
    return f" {text}" if is_closed_form else f"'{text}"


def markdown_text(text: str) -> str:
    """A cell or a paragraph. Only code in backquotes keeps its meaning."""
    return _MARKDOWN.sub(lambda match: match[0] if match["code"] else "\\" + match[0], _one_line(text))


def latex_text(text: str) -> str:
    r"""ASCII that needs no package. Numbers are typeset, and a character that LaTeX lacks is given by its code point.

    >>> print(latex_text("-2e+02 or inf"))
    ${-2\times10^{2}}$ or ${\infty}$
    """
    parts = _NUMBER.split(_one_line(text))  # words and numbers in turn
    parts[::2] = (_MAY_NEED_LATEX.sub(_latex_match, words) for words in parts[::2])
    parts[1::2] = map(_number_in_text, parts[1::2])
    converted = "".join(parts)
    joined = converted.replace("$$", "")  # neighbouring symbols share one formula
    return joined.replace("--", "-{}-")  # two hyphens would make a dash


def latex_formula(formula: str) -> str:
    r"""Mathematics in ASCII, from SymPy's LaTeX, which leaves a user's names as they are.

    >>> print(latex_formula("κ_{é}^{2}"))
    {\kappa}_{\text{\'{e}}}^{2}
    """
    return _NOT_ASCII.sub(_in_formula, formula)


def _in_formula(match: re.Match[str]) -> str:
    text = latex_text(match[0])
    return f"{{{text.strip('$')}}}" if text.startswith("$") else rf"\text{{{text}}}"


def latex_number(number: str) -> str:
    """A number as Python writes it, as mathematics."""
    formula = _POWER_OF_TEN.sub(r"\\times10^{\1\2}", number)
    return re.sub("[ij]$", r"\\mathrm{i}", formula).replace("inf", r"\infty")


def _number_in_text(number: str) -> str:
    if number.replace(".", "").isdigit():
        return number
    return f"${{{latex_number(number)}}}$"  # the braces keep it on one line, and its sign close


def _latex_match(match: re.Match[str]) -> str:
    if script := match["script"]:
        return f"${{}}{script[0]}{{{latex_text(script[1:]).strip('$')}}}$"
    base, *marks = list(unicodedata.normalize("NFD", match[0]))
    if base.isascii() and len(marks) == 1 and base.isalpha() and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return "".join(map(_latex_character, match[0]))


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    return character if character.isascii() else f"{{[}}U+{ord(character):04X}]"


@contextlib.contextmanager
def in_utf8() -> Iterator[None]:
    """A block whose text is known to be written as UTF-8, so that `console_text` leaves it whole."""
    token = _is_utf8.set(True)
    try:
        yield
    finally:
        _is_utf8.reset(token)


@contextlib.contextmanager
def any_digits() -> Iterator[None]:
    """A block in which integers of any length can be written. A Δ may have more digits than Python allows."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(limit)


def console_text(text: str) -> str:
    """The text, with each character spelled out that `print` might fail on.

    It may go to standard output, or to a file that was opened with no encoding. On Windows, such a file is narrower.
    """
    if text.isascii() or _is_utf8.get():
        return text
    for encoding in (getattr(sys.stdout, "encoding", None) or "utf-8", locale.getpreferredencoding(do_setlocale=False)):
        if not encoding.lower().startswith("utf"):
            text = "".join(c if c.encode(encoding, "ignore") else _spelled_out(c) for c in text)
    return text


def _spelled_out(character: str) -> str:
    """Its spelling in ASCII, or else Python's escape for it."""
    return _ASCII.get(character) or ascii(character)[1:-1]
