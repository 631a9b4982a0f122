"""The manual's examples run, its links lead somewhere, and its numbers agree with their sources."""

import doctest
import importlib
import re
import subprocess
import sys
from itertools import count
from math import comb
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import pl_fermijm as fjm
from pl_fermijm.estimation.record import MAX_RDM_ELEMENTS, MAX_RDM_MONOMIALS
from pl_fermijm.planning.strategies import STRATEGIES
from pl_fermijm.plans.ensembles.rotation_set import require_complete

ROOT = Path(__file__).resolve().parents[1]
DOCS, README = ROOT / "docs", ROOT / "README.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
NOTEBOOKS = sorted((ROOT / "tutorials").glob("*.ipynb"))


def text(path):
    return path.read_text("utf-8")


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def tables(page):
    """Each table as rows of cells, with the header first."""
    found = []
    for table in re.findall(r"(?:^\|.*\n)+", text(page), re.M):
        header, _, *body = table.splitlines()
        found.append([[cell.strip() for cell in row.split("|")[1:-1]] for row in (header, *body)])
    return found


def cells(table):
    """The row's name, the column's name and the content of each cell."""
    (_, *columns), *body = table
    return {(name, *cell) for name, *row in body for cell in zip(columns, row, strict=True)}


EXAMPLES = {page: re.findall(r"^```python\n(.*?)^```", text(page), re.M | re.S) for page in PAGES}
DOCTESTS = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "pl_fermijm").rglob("*.py"))
    if ">>>" in text(path)
]
#: The constant behind each row of the first table of limits.
LIMITS = {
    "modes of an operator": "majorana.sums.MAX_MODES",
    "measured wires": "planning.problem.MAX_MODES",
    "dense matrix": "interop.sentences.MAX_MATRIX_WIRES",
    "spatial orbitals": "interop.fcidump.header.MAX_ORBITALS",
    "lines of": "interop.fcidump.text.MAX_LINES",
    "one-body terms only": "planning.tailored.operators.limits.MOST_MODES",
    "with two-body terms": "planning.factorised.MOST_MODES",
    "independent operators": "planning.tailored.operators.limits.MOST_DIMENSIONS",
    "share a factorised plan": "planning.factorised._MOST_OPERATORS",
    "Pauli words": "planning.pauli.strategy.MAX_WORDS",
    "up to 6": "plans.ensembles.rotation_set.MAX_MINORS",
    "above degree 6": "plans.ensembles.rotation_set.MAX_DETERMINANTS",
    "qubits of a state vector": "plans.states.MAX_QUBITS",
    "terms with frames": "plans.variance.MAX_TERMS",
    "fermijm.qubit": "backends.lightning.MAX_WIRES",
    "fermijm.emulator": "backends.emulator.simulate.MOST_QUBITS",
    "exact `probs`": "backends.braket.exact._MOST_PROBS_WIRES",
    "without `max_shots`": "optimize.budget.DEFAULT_MAX_SHOTS",
    "varying gates": "optimize.expansion._MOST_GATES",
    "solves for": "estimation.least_squares.MAX_UNKNOWNS",
}


@pytest.mark.filterwarnings("error::UserWarning", "ignore:Operator DepolarizingChannel")
@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLES[page]], ids=name_of)
def test_examples_run_without_a_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(EXAMPLES[page]), page.name, "exec"), {"__name__": "example"})


@pytest.mark.parametrize("module", DOCTESTS)
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"fjm": fjm, "np": np, "qp": qp}
    failed, attempted = doctest.testmod(importlib.import_module(module), extraglobs=names)
    assert attempted and not failed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_links_lead_somewhere():
    broken = []
    for page in PAGES + NOTEBOOKS:
        for path, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)#?([\w-]*)\)", text(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{name_of(page)}: {path}#{anchor}")
    assert broken == []


def test_files_that_are_named_exist():
    sources = [*PAGES, *ROOT.glob("pl_fermijm/**/*.py"), *ROOT.glob("tutorials/*.py")]
    pattern = r"\b(?:docs|tests|tutorials)/[\w/-]+\.(?:md|py|ipynb)"
    named = {path for source in sources for path in re.findall(pattern, text(source))}
    assert named and [path for path in named if not (ROOT / path).exists()] == []


def test_every_public_name_and_scheme_is_described():
    listed = re.findall(r"^::: pl_fermijm\.(\w+)$", text(DOCS / "reference/api.md"), re.M)
    assert sorted(listed) == sorted(fjm.__all__)
    ((_, *rows),) = tables(DOCS / "background/schemes.md")
    assert {row[0].split('"')[1] for row in rows} == set(STRATEGIES)


def test_the_readmes_figures_are_those_of_the_benchmarks():
    """A table of figures links to its page in its corner, and keeps that page's names."""
    *figures, _contents = tables(README)
    assert figures
    for table in figures:
        (page,) = re.findall(r"\((docs/benchmarks/[\w-]+\.md)", table[0][0])
        assert cells(table) <= set().union(*map(cells, tables(ROOT / page)))


def test_the_limits_are_those_of_the_code():
    stated, actual = {}, {}
    for what, most in tables(DOCS / "reference/limits.md")[0][1:]:
        (constant,) = [constant for words, constant in LIMITS.items() if words in what]
        module, name = constant.rsplit(".", 1)
        stated[constant] = int(most.replace(",", ""))
        actual[constant] = getattr(importlib.import_module(f"pl_fermijm.{module}"), name)
    assert stated == actual and len(stated) == len(LIMITS)


def most_modes_of_a_record(degree):
    for n_modes in count(degree // 2):
        try:
            require_complete(n_modes + 1, degree)
        except ValueError:
            return n_modes


def test_the_limits_of_records_are_those_of_the_code():
    table = tables(DOCS / "reference/limits.md")[1][1:]
    assert len(table) == 3
    for degree, measured, rdm in (map(int, row) for row in table):
        assert measured == most_modes_of_a_record(degree)
        monomials = [max(comb(2 * n, d) for d in range(degree + 1)) for n in (rdm, rdm + 1)]
        assert monomials[0] <= MAX_RDM_MONOMIALS and rdm**degree <= MAX_RDM_ELEMENTS
        assert monomials[1] > MAX_RDM_MONOMIALS or (rdm + 1) ** degree > MAX_RDM_ELEMENTS


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^pip install.*pytest.*$", text(README), re.M)
    assert command in text(ROOT / ".ci" / "run").splitlines()


def test_importing_the_package_loads_no_optional_or_heavy_library():
    code = "import sys, pl_fermijm; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"braket", "boto3", "numba", "openfermion", "pyscf", "torch"} & set(
        loaded.stdout.split()
    )
