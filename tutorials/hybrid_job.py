"""An entry script for an Amazon Braket Hybrid Job: a VQE on H2 that can be taken up again.

The job's device is used. The hyperparameters are ``bond`` (in Å), ``tolerance`` (in hartree),
``max_shots``, which limits the whole VQE, and ``max_dollars``, which limits the tasks of one job.
A job that is started with another job's checkpoints goes on from that job's last round, and
collects the tasks that it had paid for. The job installs requirements.txt from this folder.
docs/guide/hardware.md shows how to start one.
"""

from pathlib import Path

import numpy as np
import pennylane as qp
from braket.jobs import get_checkpoint_dir, get_hyperparameters, save_job_result
from braket.jobs.metrics import log_metric

import pl_fermijm as fjm

DEFAULTS = {"bond": 0.74, "tolerance": 1.6e-3, "max_shots": 50_000, "max_dollars": 50.0}


def main():
    given = get_hyperparameters()
    if unknown := sorted(set(given) - set(DEFAULTS)):
        raise ValueError(f"Unknown hyperparameters {unknown}. The script takes {list(DEFAULTS)}.")
    settings = {name: type(value)(given.get(name, value)) for name, value in DEFAULTS.items()}

    places = np.array([[0, 0, 0], [0, 0, settings["bond"]]])
    molecule = qp.qchem.Molecule(["H", "H"], places, unit="angstrom")
    hamiltonian, n_qubits = qp.qchem.molecular_hamiltonian(molecule)
    # The ARN, the job's token and the journal's folder all come from the job's environment.
    device = qp.device("fermijm.braket", wires=n_qubits, max_dollars=settings["max_dollars"])

    @qp.qnode(device)
    def energy(theta):
        qp.BasisState(qp.qchem.hf_state(2, n_qubits), range(n_qubits))
        qp.DoubleExcitation(theta, range(n_qubits))
        return qp.expval(hamiltonian)

    def log(latest):
        log_metric("energy", latest.energy.value, iteration_number=latest.shots)

    result = fjm.minimize(
        energy,
        0.0,
        tolerance=settings["tolerance"],
        max_shots=settings["max_shots"],
        callback=log,
        checkpoint=Path(get_checkpoint_dir()) / "vqe.json",
    )
    print(result)
    save_job_result(
        {
            "theta": float(result.x),
            "energy": result.energy.value,
            "std_error": result.energy.std_error,
            "converged": result.converged,
            "shots": result.shots,
            "dollars": result.dollars,
        }
    )


if __name__ == "__main__":
    main()
