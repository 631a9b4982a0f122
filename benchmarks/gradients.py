"""What one gradient costs: its summed variance times all its shots, those of the value included.

The variances are exact. Each circuit that a device would run is simulated, and its plan's variance
in that state is divided by the shots that it would get. One case is also sampled through qp.grad.

    python -m benchmarks.gradients [--tiny]
"""

import time

import numpy as np
import pennylane as qp
from pennylane.devices import ExecutionConfig
from scipy.optimize import minimize

import pl_fermijm as fjm
from benchmarks.arguments import is_tiny
from tests.cases import to_pennylane
from tests.molecules import molecule

SHOTS = 10_000


class Case:
    """``AllSinglesDoubles`` for a molecule."""

    def __init__(self, name, bond):
        self.label, self.molecule = f"{name}, {bond} Å", molecule(name, bond)
        self.wires = range(self.molecule.n_modes)
        self.hamiltonian = to_pennylane(self.molecule.coefficients)
        self.excitations = qp.qchem.excitations(sum(self.molecule.electrons), len(self.wires))
        self.size = sum(map(len, self.excitations))
        self.simulator = qp.device("lightning.qubit", wires=self.wires)

    def circuit(self, angles, real=True):
        qp.AllSinglesDoubles(angles, self.wires, self.molecule.hf_state, *self.excitations)
        if not real:  # These cancel, but rule out two circuits.
            qp.S(0)
            qp.adjoint(qp.S(0))
        return qp.expval(self.hamiltonian)

    def optimum(self):
        energy = qp.QNode(self.circuit, self.simulator, diff_method="adjoint")
        gradient = qp.grad(energy, argnums=0)
        return minimize(energy, np.zeros(self.size), jac=gradient, method="L-BFGS-B", tol=1e-7).x

    def state(self, gates):
        return self.simulator.execute(qp.tape.QuantumScript(gates, [qp.state()]))


def cost(case, angles, general=False, real=True):
    """Summed variance times shots, and the circuits, of our rules or of the general one.

    The general rule has equal shots, and the plan for the Hamiltonian alone.
    """
    tape = qp.tape.make_qscript(case.circuit, shots=SHOTS)(qp.numpy.array(angles), real)
    tape.trainable_params = [0]
    options = {"plan": fjm.plan_measurement(case.hamiltonian)} if general else {}
    device = qp.device("fermijm.qubit", wires=case.wires, **options)
    keywords = {"broadcast": False} if general else {}  # Any keyword asks for the general rule.
    config = ExecutionConfig(
        gradient_method=qp.gradients.param_shift, gradient_keyword_arguments=keywords
    )
    tapes, finish = device.setup_execution_config(config, tape).gradient_method(tape)
    tapes = qp.transforms.convert_to_numpy_parameters(tapes)[0]
    squared_weights = [np.sum(np.square(finish(tuple(unit)))) for unit in np.eye(len(tapes))]
    experiments = device.prepare(tapes, None)[2]
    variances = [
        each.plan.variance(case.state(each.operations)) / each.shots for each in experiments
    ]
    shots = SHOTS + sum(each.shots for each in experiments)
    circuits = sum(each.plan.n_circuits for each in experiments)
    return np.dot(squared_weights, variances) * shots, circuits


def sampled(case, angles, repeats):
    """The same figure from repeated gradients, and its standard error."""
    exact = qp.grad(qp.QNode(case.circuit, case.simulator))(qp.numpy.array(angles))
    device = qp.device("fermijm.qubit", wires=case.wires, seed=0)
    gradient = qp.grad(qp.set_shots(qp.QNode(case.circuit, device), SHOTS))
    with qp.Tracker(device) as tracker:
        errors = [np.sum((gradient(qp.numpy.array(angles)) - exact) ** 2) for _ in range(repeats)]
    figures = np.array(errors) * tracker.totals["shots"] / repeats
    return figures.mean(), figures.std(ddof=1) / np.sqrt(repeats)


def row(case, place, angles):
    general, ours = cost(case, angles, general=True), cost(case, angles)
    four = cost(case, angles, real=False)
    cells = [f"{figure:,.4g} ({circuits:,})" for figure, circuits in (general, ours)]
    gains = [f"{general[0] / figure:.2f}" for figure, _ in (ours, four)]
    print(f"| {case.label} | {place} | {' | '.join(cells + gains)} |", flush=True)


def main(tiny=False):
    print("| molecule | angles | general rule | ours | gain | gain with four circuits |")
    print("|---|---|---|---|---|---|")
    first, *others = [("H2", 1.0)] if tiny else [("H4", 1.0), ("H4", 1.8), ("LiH", 1.6)]
    case = Case(*first)
    optimum = case.optimum()
    row(case, "optimum", optimum)
    row(case, "zero", 0 * optimum)
    row(case, "random, spread 0.3", np.random.default_rng(0).normal(0, 0.3, case.size))
    for other in others:
        other = Case(*other)
        row(other, "optimum", other.optimum())
    repeats = 5 if tiny else 60
    figure, error = sampled(case, optimum, repeats)
    print(f"\n{case.label}, sampled in {repeats} gradients: {figure:.4g} ± {error:.2g}.")
    print(f"CPU seconds: {time.process_time():.0f}")


if __name__ == "__main__":
    main(is_tiny(__doc__))
