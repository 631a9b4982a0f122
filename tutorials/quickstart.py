"""A whole VQE on LiH from shots, with all 92 single and double excitations."""

import numpy as np
import pennylane as qp
from scipy.sparse.linalg import eigsh

import pl_fermijm as fjm

molecule = qp.qchem.Molecule(["Li", "H"], np.array([[0, 0, 0], [0, 0, 1.6]]), unit="angstrom")
H, n_qubits = qp.qchem.molecular_hamiltonian(molecule)
hartree_fock = qp.qchem.hf_state(molecule.n_electrons, n_qubits)
singles, doubles = qp.qchem.excitations(molecule.n_electrons, n_qubits)


@qp.qnode(qp.device("fermijm.qubit", wires=n_qubits))
def energy(theta):
    qp.AllSinglesDoubles(theta, range(n_qubits), hartree_fock, singles, doubles)
    return qp.expval(H)


start = np.zeros(len(singles) + len(doubles))
result = fjm.minimize(energy, start, seed=1)
print(f"VQE energy      {result.energy.value:.4f} ± {result.energy.std_error:.4f} Ha")
print(f"shots in all    {result.shots:,}, in {len(result.history)} rounds and the final energy")
print(f"converged       {result.converged}")

# Only a simulator can check the result. The QNode has no shots of its own, so a call is exact.
matrix = H.pauli_rep.to_mat(range(n_qubits), format="csr", buffer_size=2**22)
ground = eigsh(matrix, k=1, which="SA")[0][0]
print(f"\nexact energy    {ground:.4f} Ha")
print(f"Hartree-Fock is {1000 * (energy(start) - ground):.1f} mHa above it")
print(f"the VQE state is {1000 * (energy(result.x) - ground):.1f} mHa above it")
