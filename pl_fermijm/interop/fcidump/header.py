"""The ``&FCI … /`` header, a Fortran namelist."""

import re
from dataclasses import dataclass, field
from itertools import chain, islice

from pl_fermijm.interop.fcidump.text import Assumption, FormatError, Lines, excerpt

#: Planning takes molecules of up to 64 qubits.
MAX_ORBITALS = 32

#: A header with one value a line, for each of 64 spin orbitals and several keys, is shorter.
_MAX_HEADER_LINES = 1000
_START = re.compile(r"""[^!#&$]*[&$]\s*FCI(?:DUMP)?\b""", re.IGNORECASE)
_TOKEN = re.compile(
    r"""
    (?P<comment> [!#].* )
    | (?P<end> [&$]\s*END\b | [&$/](?![^\s,;!#"]) )
    | (?P<equals> = )
    | (?P<word> '[^']*' | "[^"]*" | (?: \([^()]{0,40}\) | [^\s,;=!#&$/] | /(?=\w) )+ )
    """,
    re.IGNORECASE | re.VERBOSE,
)
_INTEGRAL = re.compile(r"\s*[+-]?\d*\.\S*(?:[\s,;]+\d+){4}\s*")
_INTEGER = re.compile(r"(?:1\*)?([+-]?\d{1,18})(?:\.0*)?")
_OFF = re.compile(r"(?:\d+\*)?(?:[+-]?0+|\.?F[A-Z]*\.?)", re.IGNORECASE)
_ON = re.compile(r"(?:1\*)?(?:\+?1|\.?T[A-Z]*\.?)", re.IGNORECASE)
# Keys that, unless zero or false, mean that the integrals lack the symmetry of real orbitals.
_UNSUPPORTED = {
    "COMPLEX": "complex integrals",
    "PROPBITLEN": "orbitals at k-points",
    "ST": "similarity-transformed integrals",
    "SYMLZ": "complex orbitals of definite Lz",
    "TREL": "relativistic integrals",
}


@dataclass(frozen=True)
class Header:
    """What the header says, once checked.

    Attributes:
        norb: NORB as written.
        electrons: how many have spin up and spin down.
        blocks: IUHF is set, so the integrals come in blocks by spin.
        spin_orbitals: UHF is set and IUHF is not, so NORB and the indices count spin orbitals.
        general: IGENERAL is set, so an entry does not stand for its equivalents.
        end: the header's last line.
        assumptions: what the header left open.
    """

    norb: int
    electrons: tuple[int, int]
    blocks: bool
    spin_orbitals: bool
    general: bool
    end: int
    assumptions: tuple[Assumption, ...]


@dataclass(frozen=True)
class _Item:
    key: str
    line: int
    values: list[str] = field(default_factory=list)

    def error(self, cause: str) -> FormatError:
        return FormatError(self.line, f"{self.key} is {excerpt(','.join(self.values))}, {cause}")


def read_header(lines: Lines) -> tuple[Header, Lines]:
    """The header, and the lines after it."""
    start, text = _find_start(lines)
    tokens, end, rest = _tokens(chain([(start, text)], lines))
    items = _items(tokens)
    for item in items:
        if item.key in _UNSUPPORTED and not all(map(_OFF.fullmatch, item.values)):
            kind = _UNSUPPORTED[item.key]
            raise item.error(f"but {kind} are not supported. Write the file with real orbitals.")
    blocks = _flag(items, "IUHF")
    spin_orbitals = _flag(items, "UHF") and not blocks
    norb, orbitals = _orbitals(_required(items, "NORB", start), spin_orbitals)
    nelec, ms2 = _required(items, "NELEC", start), _find(items, "MS2")
    electrons, assumptions = _electrons(nelec, ms2, orbitals)
    header = Header(
        norb=norb,
        electrons=electrons,
        blocks=blocks,
        spin_orbitals=spin_orbitals,
        general=_flag(items, "IGENERAL"),
        end=end,
        assumptions=assumptions,
    )
    return header, chain([(end, rest)], lines)


def _find_start(lines: Lines) -> tuple[int, str]:
    """The text after ``&FCI``. As in Fortran, what comes before it is a title."""
    for number, line in islice(lines, _MAX_HEADER_LINES):
        if match := _START.match(line):
            return number, line[match.end() :]
        if _INTEGRAL.fullmatch(line):
            raise FormatError(number, "the integrals begin, but there has been no &FCI header.")
    raise FormatError(1, "there is no &FCI header, so this is not an FCIDUMP file.")


def _tokens(lines: Lines) -> tuple[list[tuple[int, str]], int, str]:
    """Each word and equals sign with its line, then the last line and what is left of it."""
    tokens: list[tuple[int, str]] = []
    for number, line in islice(lines, _MAX_HEADER_LINES):
        if _INTEGRAL.fullmatch(line):
            break
        for match in _TOKEN.finditer(line):
            if match.lastgroup == "end":
                return tokens, number, line[match.end() :]
            if match.lastgroup != "comment":
                tokens.append((number, match.group()))
    raise FormatError(number, "the header has not ended with &END or /. The file may be cut off.")


def _items(tokens: list[tuple[int, str]]) -> list[_Item]:
    items: list[_Item] = []
    for (line, word), (_, following) in zip(tokens, [*tokens[1:], (0, "")], strict=False):
        if following == "=":
            items.append(_Item(word.partition("(")[0].upper(), line))
        elif word != "=" and items:
            items[-1].values.append(word)
    return items


def _find(items: list[_Item], key: str) -> _Item | None:
    found = [item for item in items if item.key == key]
    for item in found[1:]:
        if item.values != found[0].values:
            raise item.error(f"but line {found[0].line} gives it another value. Keep one.")
    return found[0] if found else None


def _required(items: list[_Item], key: str, start: int) -> _Item:
    if item := _find(items, key):
        return item
    raise FormatError(start, f"the header has no {key}. It needs at least NORB and NELEC.")


def _integer(item: _Item) -> int:
    if match := _INTEGER.fullmatch(",".join(item.values)):
        return int(match.group(1))
    raise item.error("but must be one integer.")


def _flag(items: list[_Item], key: str) -> bool:
    item = _find(items, key)
    if item is None or _OFF.fullmatch(",".join(item.values)):
        return False
    if _ON.fullmatch(",".join(item.values)):
        return True
    raise item.error("but must be 0, 1, .FALSE. or .TRUE.")


def _orbitals(item: _Item, spin_orbitals: bool) -> tuple[int, int]:
    """NORB, and the number of spatial orbitals."""
    norb = _integer(item)
    if norb < 1:
        raise item.error("but must be at least 1.")
    if spin_orbitals and norb % 2:
        raise item.error(
            "but with UHF it counts spin orbitals and must be even. "
            "For blocks of spatial orbitals, write IUHF=1."
        )
    orbitals = norb // 2 if spin_orbitals else norb
    if orbitals > MAX_ORBITALS:
        raise item.error(f"past the limit of {MAX_ORBITALS} spatial orbitals. Use an active space.")
    return norb, orbitals


def _electrons(
    nelec: _Item, ms2: _Item | None, orbitals: int
) -> tuple[tuple[int, int], tuple[Assumption, ...]]:
    """How many electrons have spin up and spin down, and what had to be assumed for that."""
    total = _integer(nelec)
    if not 0 <= total <= 2 * orbitals:
        raise nelec.error(f"but {orbitals} spatial orbitals hold 0 to {2 * orbitals} electrons.")
    excess = _integer(ms2) if ms2 else 0
    if total % 2 and excess == 0:
        # Programs that never set MS2 leave it at its default, 0.
        up, down = total // 2 + 1, total // 2
        doublet = Assumption(
            (ms2 or nelec).line,
            f"MS2 is 0 or missing, which {total} electrons cannot have. The file is read as the "
            f"doublet, with {up} spin up and {down} spin down. Write MS2=1 to confirm this.",
        )
        return (up, down), (doublet,)
    most = min(total, 2 * orbitals - total)
    if ms2 and (abs(excess) > most or (total + excess) % 2):
        raise ms2.error(
            f"but {total} electrons in {orbitals} orbitals need an {('even', 'odd')[total % 2]} "
            f"MS2 from {-most} to {most}. Set it to the spin-up count minus the spin-down count."
        )
    return ((total + excess) // 2, (total - excess) // 2), ()
