"""The worst sharpness against the number of modes, beside its upper bound and two qubit mappings.

Prints a table for each degree with the fitted exponents, and writes docs/images/scaling.png.
Every monomial is evaluated exactly, for the rotations that the schemes use. The paper predicts the
exponent −1/2 for degree 2 and −1 for degree 4.

    python -m benchmarks.scaling
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.arguments import is_tiny
from pl_fermijm.majorana.subsets import subsets, to_masks
from pl_fermijm.plans.ensembles.randomized import RandomizedEnsemble
from pl_fermijm.plans.ensembles.turan import TuranEnsemble
from pl_fermijm.plans.ensembles.turan_matrices import block_sizes
from pl_fermijm.theory import QubitMapping, incompatibility_robustness

SIZES = {
    2: (3, 4, 6, 10, 15, 21, 30, 45, 66, 100, 140, 200),
    4: (6, 8, 10, 12, 15, 18, 21, 25, 30),
}
STYLES = {
    "upper bound": {"color": "black"},
    "randomized": {"color": "C0", "marker": "o"},
    "turan": {"color": "C1", "marker": "s"},
    "turan, median": {"color": "C1", "linestyle": "--"},
    "turan, floor": {"color": "C1", "linestyle": ":"},
    "ternary tree": {"color": "C2", "marker": "^"},
    "Jordan-Wigner": {"color": "C3", "marker": "v"},
}
IMAGE = Path(__file__).resolve().parents[1] / "docs" / "images" / "scaling.png"


def measure(n, degree):
    """One value for each curve of STYLES."""
    monomials = to_masks(subsets(2 * n, degree), 2 * n)
    turan = TuranEnsemble.seeing(n, degree)
    by_turan = turan.sharpness(monomials)
    return {
        "upper bound": incompatibility_robustness(n, degree).upper,
        "randomized": RandomizedEnsemble.seeing(n, degree).sharpness(monomials).min(),
        "turan": by_turan.min(),
        "turan, median": np.median(by_turan),
        # The paper's proof: one rotation of N has a product of entries of at least 1/(2√size).
        "turan, floor": (4 * block_sizes(n).max()) ** (-degree / 2) / len(turan.rotations),
        "ternary tree": QubitMapping.ternary_tree(n).sharpness(degree).min(),
        "Jordan-Wigner": QubitMapping.jordan_wigner(n).sharpness(degree).min(),
    }


def exponent(sizes, values):
    """The least-squares slope of log sharpness against log n."""
    return np.polyfit(np.log(sizes), np.log(values), 1)[0]


def table(sizes, curves):
    rows = [["n", *curves], ["---"] * (len(curves) + 1)]
    rows += [[str(n), *(f"{c[i]:.3g}" for c in curves.values())] for i, n in enumerate(sizes)]
    # From 15 modes on, the blocks have order 5 or more. Smaller ones are flatter than the rest.
    for start in (0, sizes.index(15)):
        fits = [
            "exponential"
            if name == "Jordan-Wigner"
            else f"{exponent(sizes[start:], c[start:]):.2f}"
            for name, c in curves.items()
        ]
        rows.append([f"exponent, n ≥ {sizes[start]}", *fits])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def draw(axes, degree, sizes, curves):
    for name, values in curves.items():
        fit = "" if name == "Jordan-Wigner" else f" ({exponent(sizes, values):.2f})"
        axes.loglog(sizes, values, label=name + fit, markersize=4, **STYLES[name])
    axes.set_ylim(min(curves["turan, floor"] + curves["ternary tree"]) / 10, 1)
    axes.set_xticks(sizes[::2], map(str, sizes[::2]))
    axes.set_xticks([], minor=True)
    axes.set(title=f"Degree {degree}", xlabel="modes n", ylabel="sharpness of the worst monomial")
    axes.legend(title="fitted exponent in brackets", loc="lower left", fontsize=8, ncols=2)
    axes.grid(alpha=0.25)


def main():
    tiny = is_tiny(__doc__)
    sizes = {2: (3, 15, 21)} if tiny else SIZES
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    for axes, (degree, modes) in zip(figure.subplots(1, len(SIZES)), sizes.items(), strict=False):
        rows = [measure(n, degree) for n in modes]
        curves = {name: [row[name] for row in rows] for name in STYLES}
        print(f"\nWorst sharpness, degree {degree}\n\n{table(modes, curves)}", flush=True)
        draw(axes, degree, modes, curves)
    if not tiny:
        figure.savefig(IMAGE, dpi=110)


if __name__ == "__main__":
    main()
