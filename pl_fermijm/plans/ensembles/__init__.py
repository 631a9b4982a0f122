"""The measurements with random frames: the paper's two, shadows and the three-axis one."""

from pl_fermijm.plans.ensembles.ensemble import Ensemble
from pl_fermijm.plans.ensembles.randomized import RandomizedEnsemble
from pl_fermijm.plans.ensembles.shadows import ShadowEnsemble
from pl_fermijm.plans.ensembles.three_axis import QubitEnsemble
from pl_fermijm.plans.ensembles.turan import TuranEnsemble

#: Each becomes a scheme, for plans and for records, and is known to files by its name.
ENSEMBLES: dict[str, type[Ensemble]] = {
    "randomized": RandomizedEnsemble,
    "turan": TuranEnsemble,
    "shadows": ShadowEnsemble,
    "qubit": QubitEnsemble,
}
