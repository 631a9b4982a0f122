"""A saved plan, of any format version, with the designs that were saved beside it."""

from dataclasses import replace
from typing import Any

from pl_fermijm.planning.strategies import STRATEGIES
from pl_fermijm.planning.tailored.strategy import TailoredDesign
from pl_fermijm.plans import encoding, files
from pl_fermijm.plans.plan import Plan
from pl_fermijm.plans.setting import Setting


def plan_from_file(header: dict[str, Any], groups: files.Groups) -> Plan:
    if header["version"] == 1:
        return _from_version_1(header, groups)
    kinds = {kind.kind: kind for strategy in STRATEGIES.values() for kind in strategy.designs}
    designs = tuple(
        kinds[name].from_arrays(groups[f"design{index}"])
        for index, name in enumerate(header["designs"])
    )
    return replace(Plan.decoded(header, groups), designs=designs)


def _from_version_1(header: dict[str, Any], groups: files.Groups) -> Plan:
    """That version has the fixed settings' rotations only within their tailored design."""
    wires, order = (files.decode_wires(header[key]) for key in ("wires", "wire_order"))
    weights, shares = groups["plan"]["weights"], groups["plan"]["shares"]
    settings: list[Setting] = []
    designs = (TailoredDesign.from_arrays(groups["design"]),) if "design" in groups else ()
    for design in designs:
        settings += design.weighted(weights, shares[: len(weights)])
    framed = zip(header["twirls"], shares[len(settings) :], strict=True)
    for index, (name, share) in enumerate(framed):
        arrays = groups[f"twirl{index}"] | {"share": share}
        settings.append(encoding.decode_setting(name, len(wires), arrays))
    scheme = header["twirls"][0] if header["twirls"] and not designs else "tailored"
    terms = encoding.decode_terms(len(wires), groups["terms"])
    return Plan(terms, wires, order, tuple(settings), scheme, header["max_circuits"], designs)
