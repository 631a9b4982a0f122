import subprocess
import sys

import numpy as np
import openfermion as of
import pytest
import sympy

import pl_fermijm.interop  # noqa: F401
from pl_fermijm.majorana.operator import MajoranaOperator, as_terms, from_terms
from tests import oracle
from tests.molecules import molecule

N = 4
CLASSES = {
    "fermion": of.FermionOperator,
    "majorana": of.MajoranaOperator,
    "interaction": of.InteractionOperator,
    "qubit": of.QubitOperator,
}


def their_matrix(op):
    qubit_op = op if isinstance(op, of.QubitOperator) else of.jordan_wigner(op)
    return of.get_sparse_operator(qubit_op, N).toarray()


@pytest.mark.parametrize(
    "op",
    [
        of.FermionOperator("0.5 [] + 2j [3^ 0] + [1 1^ 2^] + 3 [2 2]"),
        of.fermi_hubbard(2, 1, 1.0, 4.0, 0.3),
        of.MajoranaOperator((5, 0, 2), 2j) + of.MajoranaOperator((1, 7)) + of.MajoranaOperator(()),
        of.QubitOperator("2 [] + 1j [X0 Y3] + [Z2]"),
        of.random_interaction_operator(N, real=False, seed=1),
        of.FermionOperator(),
        of.QubitOperator(),
    ],
    ids=lambda op: type(op).__name__,
)
def test_from_openfermion(op):
    got = np.zeros((2**N, 2**N)) + oracle.matrix(MajoranaOperator.from_openfermion(op).terms, N)
    np.testing.assert_allclose(got, their_matrix(op), atol=1e-12)


def test_a_quadratic_hamiltonian_with_pairing():
    op = of.random_quadratic_hamiltonian(N, conserves_particle_number=False, seed=2)
    got = oracle.matrix(from_terms(as_terms(op)[0]).terms, N)
    np.testing.assert_allclose(got, their_matrix(of.get_fermion_operator(op)), atol=1e-12)


@pytest.mark.parametrize("kind", ["fermion", "majorana", "qubit"])
def test_to_openfermion(kind):
    terms = oracle.random_coefficients(N, range(9), 3, most=30) | {(1, 4): 2j}
    theirs = MajoranaOperator(terms).to_openfermion(kind)
    assert type(theirs) is CLASSES[kind]
    np.testing.assert_allclose(their_matrix(theirs), oracle.matrix(terms, N), atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("real", [True, False])
def test_interaction_operators_come_back(real, seed):
    source = of.random_interaction_operator(N, real=real, seed=seed)
    op = MajoranaOperator.from_openfermion(source)
    back = op.to_openfermion("interaction")
    np.testing.assert_allclose(their_matrix(back), their_matrix(source), atol=1e-12)
    assert op.to_openfermion().is_normal_ordered()


@pytest.mark.parametrize("kind", CLASSES)
def test_small_terms_survive_both_ways(kind):
    op = MajoranaOperator({(0, 1): 2.0**-70, (2, 3): 2.0**-71})
    assert MajoranaOperator.from_openfermion(op.to_openfermion(kind)) == op


def test_qubits_are_wire_labels_and_modes_are_places():
    assert from_terms(as_terms(of.QubitOperator("Z0"), [1, 0])[0]).terms == {(2, 3): -1}
    assert (0, 1) in from_terms(as_terms(of.FermionOperator("0^ 0"), [1, 0])[0]).terms


def test_errors(monkeypatch):
    with pytest.raises(ValueError, match="conserve the particle number"):
        MajoranaOperator({(0, 2): 1}).to_openfermion("interaction")
    with pytest.raises(ValueError, match="at most 100 modes"):
        MajoranaOperator({}, 101).to_openfermion("interaction")
    with pytest.raises(ValueError, match="kind must be one of"):
        MajoranaOperator({}).to_openfermion("boson")
    with pytest.raises(TypeError, match="Substitute values"):
        as_terms(of.FermionOperator("0^ 0", sympy.Symbol("t")))
    with pytest.raises(TypeError, match="BosonOperator is not a supported"):
        as_terms(of.BosonOperator("0^ 0"))
    monkeypatch.setitem(sys.modules, "openfermion", None)
    with pytest.raises(ImportError, match="pip install openfermion"):
        MajoranaOperator({}).to_openfermion()


def test_importing_the_package_does_not_import_openfermion():
    code = "import sys, pl_fermijm.interop; sys.exit('openfermion' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


@pytest.mark.parametrize("form", ["as made", "normal ordered", "spin flip", "complex", "penalty"])
def test_a_large_molecule_is_read_from_its_integrals_to_the_same_terms(form, monkeypatch):
    operator = of.get_fermion_operator(molecule("H4").interaction)
    operator += {
        "spin flip": of.FermionOperator("0^ 1") + of.FermionOperator("1^ 0"),
        "complex": of.FermionOperator("0^ 2", 1j) + of.FermionOperator("2^ 0", -1j),
        "penalty": of.s_squared_operator(4),
    }.get(form, of.FermionOperator())
    tensors = (
        molecule("H4").interaction if form == "as made" else of.get_interaction_operator(operator)
    )
    expected = MajoranaOperator.from_openfermion(tensors)
    monkeypatch.setattr("pl_fermijm.interop.openfermion._FEW_MODES", 0)
    if form in ("as made", "normal ordered"):
        monkeypatch.delattr("pl_fermijm.interop.ladders.from_tensor")
    difference = MajoranaOperator.from_openfermion(tensors) - expected
    assert max(map(abs, difference.terms.values()), default=0) < 1e-13
