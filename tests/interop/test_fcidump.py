import gzip
import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import openfermion as of
import pennylane as qp
import pytest
import scipy.sparse.linalg
from hypothesis import given
from hypothesis import strategies as st
from pyscf import ao2mo
from pyscf.tools import fcidump

from pl_fermijm.interop.fcidump import determinant, read_fcidump, text
from pl_fermijm.majorana.operator import MajoranaOperator

FIXTURES = Path(__file__).parent / "fixtures"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())
H2, BLOCKS, INTERLEAVED, STACKED = (
    (FIXTURES / f"{name}.fcidump").read_text()
    for name in ("h2", "h3_blocks", "h3_interleaved", "h3_stacked")
)
BODY = H2.partition("&END\n")[2]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("fcidump") / "FCIDUMP"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_fcidump(path)

    return read


def sector(molecule):
    """The Hamiltonian among the determinants with hf_state's spins, and hf_state's place."""
    n, hf = molecule.n_qubits, molecule.hf_state
    bits = np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1
    inside = np.flatnonzero((bits.reshape(2**n, -1, 2).sum(1) == hf.reshape(-1, 2).sum(0)).all(1))
    matrix = np.zeros((len(inside),) * 2)
    for word, value in molecule.hamiltonian.pauli_rep.items():
        x, z = (sum(1 << n - 1 - w for w in word if word[w] in pair) for pair in ("XY", "YZ"))
        images = inside ^ x
        rows = np.searchsorted(inside, images) % len(inside)
        stays = np.flatnonzero(inside[rows] == images)
        phases = 1j ** (x & z).bit_count() * (-1.0) ** np.bitwise_count(inside[stays] & z)
        matrix[rows[stays], stays] += value * phases.real
    return matrix, (bits[inside] == hf).all(axis=1).argmax()


@pytest.mark.parametrize("name", EXPECTED)
def test_energies_are_pyscfs(name):
    molecule, expected = read_fcidump(FIXTURES / f"{name}.fcidump"), EXPECTED[name]

    @qp.qnode(qp.device("lightning.qubit", wires=molecule.n_qubits))
    def energy():
        qp.BasisState(molecule.hf_state, range(molecule.n_qubits))
        return qp.expval(molecule.hamiltonian)

    assert molecule.hf_state.tolist() == expected["hf_state"]
    assert molecule.n_electrons == sum(expected["hf_state"])
    assert energy() == pytest.approx(expected["hf"], abs=1e-8)
    assert np.linalg.eigvalsh(sector(molecule)[0])[0] == pytest.approx(expected["fci"], abs=1e-8)


@pytest.mark.parametrize(
    ("name", "energy"),
    [
        ("molpro_rohf_4o3e", -3.2787753458),
        ("molpro_uhf_4o3e", -3.2787753458),
        ("openmolcas_h2", -1.1369704179),
        ("qiskitnature_lih", -7.8824736254),
        ("psi4style_n2_8o10e", -107.6478660088),
        ("qiskitnature_oh", -74.3868071647),
    ],
)
@pytest.mark.filterwarnings("ignore:.*doublet")
def test_other_programs_files(shared_data, name, energy):
    matrix, hf = sector(read_fcidump(shared_data / "fcidump" / f"{name}.fcidump"))
    lowest = scipy.sparse.linalg.eigsh(matrix, 1, which="SA", v0=np.cos(np.arange(len(matrix))))
    assert lowest[0][0] == pytest.approx(energy, abs=1e-9)
    assert matrix[hf, hf] == pytest.approx(matrix.diagonal().min(), abs=1e-10)


def test_block2s_general_file(shared_data):
    path = shared_data / "fcidump" / "block2_n2_igeneral.fcidump"
    theirs, molecule = fcidump.read(str(path), verbose=False), read_fcidump(path)
    assert molecule._integrals.mixed == pytest.approx(ao2mo.restore(1, theirs["H2"], 10), abs=1e-12)
    assert molecule._integrals.one_body[0] == pytest.approx(theirs["H1"], abs=1e-12)


@pytest.mark.parametrize("keys", ["NELEC=3,MS2=0", "NELEC=3"])
def test_an_odd_count_without_spin_is_the_doublet(read, keys):
    with pytest.warns(UserWarning, match="line 2: .*doublet, with 2 spin up and 1 spin down"):
        assert read(with_keys(f"NORB=2,{keys}")).hf_state.tolist() == [1, 1, 1, 0]


def listed_in_full(keys, two_body):
    n = len(two_body)
    lines = [f"{two_body[*i]} {' '.join(map(str, i + 1))}" for i in np.argwhere(two_body)]
    return "\n".join([f"&FCI NORB={n},NELEC=2,{keys} /", *lines, "-1.0 2 1 0 0", "0.0 0 0 0 0"])


@pytest.mark.filterwarnings("error")
def test_igeneral_on_real_orbitals_is_read_without_a_word(read):
    two_body = random_integrals(3, np.random.default_rng(0))[1][::2, ::2, ::2, ::2]
    assert read(listed_in_full("IGENERAL=1", two_body))._integrals.mixed == pytest.approx(two_body)


@pytest.mark.parametrize("content", [H2, BLOCKS], ids=["restricted", "blocks"])
def test_igeneral_with_each_integral_once_is_read_with_a_warning(read, content):
    with pytest.warns(UserWarning, match="listed once"):
        flagged = read(content.replace("NELEC", "IGENERAL=1,NELEC"))
    assert flagged.hamiltonian.pauli_rep == read(content).hamiltonian.pauli_rep


def test_igeneral_on_plane_waves_is_refused(read):
    """The Hubbard ring in momentum space has real integrals, but complex orbitals."""
    p, q, r, s = np.indices((3,) * 4)
    with pytest.raises(ValueError, match=r"line \d+: .*the orbitals are not real"):
        read(listed_in_full("IGENERAL=1", 1.0 * ((p - q + r - s) % 3 == 0)))


def test_repr(read):
    assert repr(read(H2)) == "<Fcidump: 4 qubits, 2 electrons, hf_state 1100>"


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
SAME_AS_H2 = [
    *(f"! 0.74\xa0Å\n{H2}".replace("  ", " \xa0").encode(encoding) for encoding in ENCODINGS),
    *(H2.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", " ! note\n")),
    *(H2.replace(" ", gap) for gap in ("\t", ",", ";")),
    H2.lower().rstrip(),
    H2 + "\x1a",
    H2.replace("-", "\u2212"),
    "Hydrogen, R&D\n# &FCI NORB=9\n" + H2,
    "$fci nelec = 2 norb = 2 $end\n" + BODY,
    "&FCI NORB=2,NELEC=2,MS2=0,ISYM=1/ " + BODY,
    "&FCI\nNORB\n=\n+2\nNELEC=1*2 ! UHF=T /\nORBSYM(1:2)=2*1,SYMLZ=2*0,UHF=F,IUHF=0\n&\n" + BODY,
    "&FCI TITLE='a / b ! NORB=7', LEVEL=RHF/STO-3G, NORB=2, NELEC=2, TREL=.false., /\n" + BODY,
    H2 + "-0.5 1 0 0 0\n0.6 2 0 0 0\n",
    H2.replace("&END\n", "&END\n0.0 0 0 0 0\n"),
    H2.replace(BODY, "".join(reversed(BODY.splitlines(keepends=True)))),
]


@pytest.mark.parametrize("content", SAME_AS_H2, ids=range(len(SAME_AS_H2)))
def test_every_spelling_reads_the_same(read, content):
    got, clean = read(content), read(H2)
    assert got.hamiltonian.pauli_rep == pytest.approx(dict(clean.hamiltonian.pauli_rep), abs=1e-15)
    assert got.hf_state.tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("word", "value"),
    [("2", 2), ("+2.", 2), ("-.5", -0.5), ("1.5D+01", 15), ("1q-2", 0.01), ("0.25-101", 0.25e-101)],
)
def test_fortran_numbers(read, word, value):
    assert read(f"&FCI NORB=1,NELEC=0 /\n0.0 1 0 0 0\n{word} 0 0 0 0").hamiltonian.data == (value,)


def with_keys(keys):
    return f"&FCI\n{keys}\n/\n{BODY}"


def with_line(line):
    return f"&FCI NORB=2,NELEC=2 /\n{line}\n{BODY}"


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("", 1, "is empty"),
        (BODY, 1, "no &FCI header"),
        (gzip.compress(H2.encode(), mtime=0), 1, "gzip"),
        ("x" * 20_000, 1, "too long"),
        (H2.replace("&END", ""), 5, "header has not ended"),
        (H2.replace(BODY, ""), 4, "no integrals"),
        (with_keys("NELEC=2"), 1, "no NORB"),
        (with_keys("NORB=2"), 1, "no NELEC"),
        (with_keys("NORB=two,NELEC=2"), 2, "one integer"),
        (with_keys("NORB=0,NELEC=0"), 2, "at least 1"),
        (with_keys("NORB=1000000000,NELEC=2"), 2, "limit of 32"),
        (with_keys("NORB=2,NELEC=5"), 2, "0 to 4 electrons"),
        (with_keys("NORB=2,NELEC=3,MS2=2"), 2, "odd MS2"),
        (with_keys("NORB=2,NELEC=2,MS2=1"), 2, "even MS2"),
        (with_keys("NORB=2,NELEC=3,MS2=3"), 2, "from -1 to 1"),
        (with_keys("NORB=2,NELEC=2,\nNORB=3"), 3, "another value"),
        (with_keys("NORB=2,NELEC=2,UHF=maybe"), 2, "must be 0, 1"),
        (with_keys("NORB=3,NELEC=2,UHF=T"), 2, "must be even"),
        (with_keys("NORB=2,NELEC=2,TREL=.TRUE."), 2, "relativistic"),
        (with_keys("NORB=2,NELEC=2,SYMLZ=0,-1"), 2, "definite Lz"),
        (with_keys("NORB=2,NELEC=2,IUHF=1"), r"\d+", "out of place"),
        (with_keys("NORB=2,NELEC=2,UHF=T"), r"\d+", "flips a spin"),
        (with_keys("NORB=1,NELEC=2"), 5, "out of range"),
        (with_keys("NORB=3,NELEC=2"), 3, "no entry has an index above 2"),
        (with_line("0.5 1 1 1 3"), 2, "out of range: NORB is 2"),
        (with_line("0.5 4 4 4 4"), 2, "out of range"),
        (with_line("0.5 3 0 0 0"), 2, "out of range"),
        (with_line("0.5 0 1 0 1"), 2, "numbered from 1"),
        (with_line("0.5 1 1 1 0"), 2, "numbered from 1"),
        (with_line("0.5 1 1 1 -1"), 2, "whole number"),
        (with_line("0.5 1 1 1"), 2, "damaged or cut off"),
        (with_line("NaN 1 1 1 1"), 2, "finite number"),
        (with_line("******* 1 1 1 1"), 2, "finite number"),
        (with_line("1e999 1 1 1 1"), 2, "too large"),
        (with_line("0,5 1 1 1 1"), 2, "decimal comma"),
        (with_line("(0.5,0.1) 1 1 1 1"), 2, "complex"),
        (with_line("0.5 0.1 1 1 1 1"), 2, "complex"),
        (with_line("0.5 1 1 1 1"), 3, "line 2 gives the same integral as 0.5"),
        (with_line("0.5 0 0 0 0"), 2, "has another"),
        (with_line("&FCI NORB=2"), 2, "second header"),
        (BLOCKS.replace("IUHF=1", "IUHF=0"), r"\d+", "needs IUHF=1"),
        (BLOCKS + "0.5 1 1 0 0\n", r"\d+", "out of place"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_errors_name_the_line_and_the_cause(read, content, line, cause):
    with pytest.raises(ValueError, match=rf"FCIDUMP, line {line}: .*{cause}"):
        read(content)


def test_too_many_lines(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINES", 6)
    with pytest.raises(ValueError, match="line 7: the limit is 6 lines"):
        read(H2)


@pytest.mark.parametrize("content", [H2, BLOCKS, INTERLEAVED, STACKED], ids=range(4))
def test_no_cut_goes_unnoticed(read, content):
    whole = content.rstrip()
    line_ends = [match.end() for match in re.finditer("\n", whole)]
    for cut in {*range(100), *line_ends, *range(len(whole) - 100, len(whole))}:
        with pytest.raises(ValueError, match=r"line \d+: "):
            read(whole[:cut])


def random_integrals(n, rng):
    """Sparse h and (pq|rs) over interleaved spin orbitals, different for the two spins."""
    same = np.arange(2 * n)[:, None] % 2 == np.arange(2 * n) % 2
    one, two = rng.normal(size=(2 * n,) * 2), rng.normal(size=(2 * n,) * 4)
    two *= rng.random(two.shape) < 0.2
    two[np.diag_indices(2 * n, 4)] = two[0, 0, 1, 1] = 1
    for axes in [(1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)]:
        two = two + two.transpose(axes)
    return (one + one.T) * same, two * same * same[:, :, None, None]


def entries(tensor, rng, swap_pairs=True, number=lambda p: p + 1):
    """Each class of non-zero integrals once or more, under random equivalent indices."""
    lines = []
    for index in np.argwhere(tensor):
        pairs = index.reshape(-1, 2).tolist()
        first = all(p >= q for p, q in pairs) and not (swap_pairs and pairs[0] < pairs[-1])
        if first or rng.random() < 0.1:
            pairs = rng.permuted(rng.permutation(pairs) if swap_pairs else pairs, axis=1)
            value = f"{tensor[tuple(index)]:.17E}".replace("E", rng.choice(list("EeDd")))
            lines.append([value, *map(number, pairs.ravel()), 0, 0][:5])
    return [lines[i] for i in rng.permutation(len(lines))]


def lay_out(layout, one, two, rng):
    n, spin = len(one) // 2, [slice(0, None, 2), slice(1, None, 2)]
    if layout == "restricted":
        return [f"NORB={n}"], entries(two[::2, ::2, ::2, ::2], rng) + entries(one[::2, ::2], rng)
    if layout == "interleaved":
        return [f"NORB={2 * n}", "UHF=.TRUE."], entries(one, rng) + entries(two, rng)
    if layout == "stacked":
        stack = {"number": lambda p: p // 2 + n * (p % 2) + 1}
        return [f"NORB={n}"], entries(two, rng, **stack) + entries(one, rng, **stack)
    blocks = [
        entries(two[spin[a], spin[a], spin[b], spin[b]], rng, swap_pairs=a == b)
        for a, b in [(0, 0), (1, 1), (0, 1)]
    ] + [entries(one[s, s], rng) for s in spin]
    return [f"NORB={n}", "IUHF=1"], [line for block in blocks for line in [*block, [0.0] + [0] * 4]]


@pytest.mark.parametrize("layout", ["restricted", "blocks", "interleaved", "stacked"])
@given(n=st.integers(1, 3), seed=st.integers(0, 2**32), encoding=st.sampled_from(ENCODINGS))
def test_what_is_written_is_read_back(read, layout, n, seed, encoding):
    rng = np.random.default_rng(seed)
    (one, two), core, (up, down) = random_integrals(n, rng), rng.normal(), rng.integers(0, n + 1, 2)
    if layout == "restricted":
        one = np.kron(one[::2, ::2], np.eye(2))
        two = np.kron(two[::2, ::2, ::2, ::2], np.einsum("pq,rs", np.eye(2), np.eye(2)))
    keys, lines = lay_out(layout, one, two, rng)
    keys = rng.permutation([*keys, f"nelec={up + down}", f"Ms2 = {up - down}", f"ORBSYM={n}*1"])
    end, gap = rng.choice(["\n", "\r\n", "\r"]), rng.choice([" ", "\t", ", "])
    header = ["&FCI", rng.choice([",", " ", end]).join(keys), rng.choice(["/", "&end"])]
    body = [gap.join(map(str, line)) for line in [*lines, [core, 0, 0, 0, 0]]]
    molecule = read(end.join(header + body).encode(encoding))

    expected = of.InteractionOperator(core, one, two.transpose(0, 2, 3, 1) / 2)
    difference = MajoranaOperator.from_pennylane(molecule.hamiltonian)
    difference -= MajoranaOperator.from_openfermion(expected)
    assert max(map(abs, difference.terms.values()), default=0) < 1e-12
    assert molecule.hf_state.reshape(n, 2).sum(axis=0).tolist() == [up, down]
    matrix, hf = sector(molecule)
    assert matrix[hf, hf] == pytest.approx(matrix.diagonal().min(), abs=1e-10)


def density_model(n, electrons, ms2, seed):
    """A file with only the integrals that a determinant's energy depends on."""
    rng = np.random.default_rng(seed)
    lines = [f"&FCI NORB={n},NELEC={electrons},MS2={ms2} /"]
    for p, q in product(range(1, n + 1), repeat=2):
        if p >= q:
            lines.append(f"{rng.uniform(0.2, 0.7)} {p} {p} {q} {q}")
            lines.append(f"{rng.uniform(0, 0.1)} {p} {q} {p} {q}" if p > q else "")
    lines += [f"{rng.normal(-2, 0.3)} {p} {p} 0 0" for p in range(1, n + 1)]
    return "\n".join([*lines, "0 0 0 0 0"])


@pytest.mark.parametrize(("electrons", "ms2"), [(10, 0), (7, -1), (12, 4), (20, 0), (3, 3)])
def test_the_search_for_large_files_finds_the_lowest_determinant(read, monkeypatch, electrons, ms2):
    content = density_model(10, electrons, ms2, seed=electrons)
    listed = read(content).hf_state
    monkeypatch.setattr(determinant, "MAX_LISTED", 0)
    assert read(content).hf_state.tolist() == listed.tolist()


def test_the_largest_size(read):
    levels = "".join(f"{-p} {p} {p} 0 0\n" for p in range(1, 33))
    molecule = read(f"&FCI NORB=32,NELEC=31,MS2=1 /\n{levels}0 0 0 0 0")
    assert molecule.hf_state.tolist() == [0] * 32 + [1, 0] + [1] * 30
    assert len(molecule.hamiltonian) == 65
