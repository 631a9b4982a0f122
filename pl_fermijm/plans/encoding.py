"""Terms and settings as the plain arrays that a file holds."""

import numpy as np

from pl_fermijm.majorana.terms import Terms
from pl_fermijm.plans.basis import Gaussian, Local
from pl_fermijm.plans.ensembles import ENSEMBLES
from pl_fermijm.plans.files import Arrays, unpack
from pl_fermijm.plans.setting import FixedSetting, FramedSetting, Setting

#: The kind of a fixed setting. A framed one goes by the name of its scheme.
_FIXED = "fixed"


def encode_terms(terms: Terms) -> Arrays:
    return {"monomials": np.packbits(terms.monomials, axis=1), "coefficients": terms.coefficients}


def decode_terms(n_modes: int, arrays: Arrays) -> Terms:
    monomials, values = unpack(arrays["monomials"], 2 * n_modes), arrays["coefficients"]
    if values.ndim != 2 or len(values) != len(monomials) or not np.isfinite(values).all():
        raise ValueError("each monomial needs a row of finite coefficients")
    return Terms(monomials.astype(bool), values)


def kind_of(setting: Setting) -> str:
    return setting.ensemble.scheme if isinstance(setting, FramedSetting) else _FIXED


def encode_setting(setting: Setting) -> Arrays:
    arrays = {"share": np.array(setting.share)}
    if isinstance(setting, FramedSetting):
        arrays |= encode_terms(setting.terms) | setting.ensemble.to_arrays()
    if isinstance(setting, FixedSetting):
        arrays |= {"parities": np.packbits(setting.parities, axis=1), "weights": setting.weights}
        if isinstance(setting.basis, Gaussian):
            arrays["rotation"] = setting.basis.rotation
        else:
            arrays["axes"] = setting.basis.axes
        if setting.deviations is not None:
            arrays["deviations"] = setting.deviations
    return arrays


def decode_setting(kind: str, n_modes: int, arrays: Arrays) -> Setting:
    share = float(arrays["share"])
    if kind != _FIXED:
        ensemble = ENSEMBLES[kind].from_arrays(n_modes, arrays)
        return FramedSetting(ensemble, decode_terms(n_modes, arrays), share)
    basis = Gaussian(arrays["rotation"]) if "rotation" in arrays else Local(arrays["axes"])
    parities = unpack(arrays["parities"], n_modes).astype(bool)
    return FixedSetting(basis, parities, arrays["weights"], share, arrays.get("deviations"))
