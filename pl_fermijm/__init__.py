"""Fermionic observables by joint measurement, for PennyLane."""

from pl_fermijm import theory
from pl_fermijm.estimation.estimate import Estimate
from pl_fermijm.estimation.record import Record
from pl_fermijm.interop.fcidump import read_fcidump
from pl_fermijm.majorana.operator import MajoranaOperator
from pl_fermijm.optimize.minimize import minimize
from pl_fermijm.plans.plan import Plan
from pl_fermijm.targets.target import Target
from pl_fermijm.transforms.estimate import estimate
from pl_fermijm.transforms.joint_measurement import joint_measurement
from pl_fermijm.transforms.load import load
from pl_fermijm.transforms.measure import measure
from pl_fermijm.transforms.plan_measurement import plan_measurement
from pl_fermijm.transforms.quote import Quote, quote
from pl_fermijm.transforms.to_native import to_native

__all__ = [
    "Estimate",
    "MajoranaOperator",
    "Plan",
    "Quote",
    "Record",
    "Target",
    "estimate",
    "joint_measurement",
    "load",
    "measure",
    "minimize",
    "plan_measurement",
    "quote",
    "read_fcidump",
    "theory",
    "to_native",
]
