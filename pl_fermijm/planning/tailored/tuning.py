"""The numbers that steer the tailored planner, each with its reason.

They decide what a plan costs in shots, circuits and planning time. None can add bias, because
whatever the settings fail to measure is found afterwards and measured with random frames.

**What they were tuned on.** ``CAUTIOUS`` and ``CONFIDENT`` were set by comparing exact variances of
small molecules, hydrogen chains among them, on ground, shifted and random states. Larger values
gained little on the last two kinds and doubled the variance of the chains near their ground states.
The values for shifted states name their own comparisons. For every other value there is no record
of one. Those are empirical: their reasons say what the value trades against what, and do not claim
that it is the best one. All were chosen while the STO-3G molecules and the Hubbard and SYK models
of the tests were at hand, so figures on those are no independent test. ``benchmarks/shots.py`` and
``benchmarks/planning.py`` show what a change does.

Size limits, chunk sizes and tolerances for rounding error stand beside the code that uses them.
"""

from typing import NamedTuple

# The model of the state


class Shrinkage(NamedTuple):
    """How far the model's covariances are moved away from those of its correlated state.

    Attributes:
        gaussian: the weight of a Gaussian state with blurred occupations.
        mixed: what the maximally mixed state adds to H's own variance, as a multiple of it.
    """

    gaussian: float
    mixed: float


#: For a guessed state. A VQE is rarely in it, and a plan that doubts it has lighter tails.
CAUTIOUS = Shrinkage(gaussian=0.2, mixed=0.6)
#: For a state vector that the user gave, and for lattice searches, which gain only by trusting it.
CONFIDENT = Shrinkage(gaussian=0.1, mixed=0.0)
#: The Gaussian state has this many times the holes and particles of the correlated one, since it
#: stands for the states on the way to that one and beside it.
BLUR = 3.0
#: Any valence mode is excited with at least this probability, so that none seems free of noise.
LEAST_EXCITATION = 0.005
#: Every operator has at least this variance, which keeps the covariance matrix invertible.
LEAST_MIXED = 0.0002
#: The weight of the maximally mixed state where there is no search, for the same purpose.
DIRECT_MIXED = 0.02
#: The determinants of the configuration interaction. Its dense matrix is solved in under a second.
MOST_EXCITATIONS = 800
#: A determinant with less than this of the largest amplitude adds 1e-8 to a covariance at most.
LEAST_AMPLITUDE = 1e-4
#: A circuit starts from the mean field if no mode's occupation differs by more. Relaxing the
#: orbitals of an ion moves them by a few hundredths, and another determinant by a half or more.
SAME_OCCUPATION = 0.25
#: Where only a circuit's start is known, each mode is excited with this probability, as is usual
#: for the valence orbitals of a molecule near equilibrium.
START_EXCITATION = 0.01
#: How often the mean field picks a filling and relaxes its orbitals. It stops once nothing gains.
MEAN_FIELD_SWEEPS = 4

# The class of operators

#: A symmetry broken by less, as by a cut-off, is kept, and the remainder takes what breaks it.
NEGLIGIBLE_LEAK = 1e-5
#: The share of the shots for that remainder, whose variance is negligible at any share.
LEAK_SHARE = 0.002
#: From this dimension on a search takes more than seconds, so a smaller class is worth some
#: variance. From three times this, the search also gets fewer rounds.
LARGE_DIMENSION = 1200
#: Each operator slows every step of the search, so more than these are summarised by as many.
MOST_OPERATORS = 6
#: Quadratic operators that need more eigenbases than this are likely to be cheaper with a search.
MOST_EIGENBASES = 4

# The search

#: Start with this many times the settings that could span the class. The spare ones give the
#: search freedom, and those that it does not use are dropped.
SPARE_SETTINGS = 1.25
#: The spread of the random angles that move the first settings off the saddle points of symmetry.
START_NOISE = 0.2
#: L-BFGS steps in a round. After so many, the preconditioner no longer fits and is made anew.
STEPS = 40
#: The rounds of a search in a small and in a large class, where each round takes far longer.
ROUNDS, LARGE_ROUNDS = 8, 5
#: A round that lowers the variance by less than this fraction ends the descent.
LEAST_GAIN = 0.01
#: The weight of the squared constraint, in units of the variance. More meets the constraint sooner
#: but conditions the steps worse.
PENALTY = 3.0
#: Adds to each angle's curvature, so that an angle which seems free takes no huge step.
DAMPING = 0.5
#: Minimising Σ σ_c to this power, just under 1, drives the settings of little use to no shots.
SPARSE_POWER = 0.9
#: A setting with under this fraction of the mean share is not worth its circuit.
PRUNED_SHARE = 0.15
#: At least this fraction of the first settings stays, as fewer seldom add up to the operators.
LEAST_KEPT = 0.57
#: Dropping settings may raise the variance by this factor, as the price of fewer circuits.
MOST_PRUNING_LOSS = 1.1
#: Rounds for meeting the constraint exactly. They converge as Newton's method does, or not at all.
CLOSING_ROUNDS = 6
#: The identity setting's variance counts for less, as its shots are the least noisy on hardware.
PRICE_WITHOUT_GATES = 0.85
#: A remainder's deviation counts for more: it has few frames, whose scatter no shots remove.
REMAINDER_PRICE = 5.0
#: Passes over all pairs of orbitals when a warm start is aligned. It stops once nothing gains.
ALIGNMENT_SWEEPS = 5

# Shifted states

#: The model of a shifted state keeps the largest determinants. For H4 and LiH, 16 gave the same
#: variances as all, to 1%.
SHIFTED_DETERMINANTS = 16
#: It adds this much of the plan's own covariances, in case the circuit is far from the model. From
#: 0.03 to 0.3 the variances of H4 and LiH changed by 2% at most.
UNSHIFTED_WEIGHT = 0.1
#: Rounds of fitting weights to shares and shares to weights. One is within 2.5% of three on them.
SHIFTED_SWEEPS = 3

# Shares and adaptive weights

#: Every setting gets this fraction of the mean share on top, in case the model underrates it.
EVEN_SHARE = 0.02
#: The most weight of covariances seen in earlier shots: the state moves, and rare outcomes hide.
MOST_TRUST = 0.9
#: They get half of that after this many shots, plus so many for each feature. A sample covariance
#: matrix needs several shots a row before it can be inverted safely.
PRIOR_SHOTS, PRIOR_SHOTS_PER_FEATURE = 100, 5
#: No combination of features counts as quieter than this, however still it was in earlier shots.
LEAST_VARIANCE = 1e-4


def circuits_beside_frames(max_circuits: int) -> int:
    """The most fixed settings beside frames, which take a quarter, and two for an error bar."""
    return max_circuits - max(2, max_circuits // 4)
