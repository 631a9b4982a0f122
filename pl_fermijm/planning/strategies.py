"""The one place where a scheme's name becomes behaviour."""

from pl_fermijm.planning.auto import Auto
from pl_fermijm.planning.pauli.strategy import Pauli
from pl_fermijm.planning.strategy import Blind, Strategy
from pl_fermijm.planning.tailored.strategy import Tailored
from pl_fermijm.plans.ensembles import ENSEMBLES

STRATEGIES: dict[str, Strategy] = {
    "auto": Auto(),
    "tailored": Tailored(),
    "pauli": Pauli(),
    **{name: Blind(ensemble) for name, ensemble in ENSEMBLES.items()},
}
