"""Knowing when ``qp.qjit`` is tracing, and telling it what it cannot compile."""

import sys

import pennylane as qp


def is_compiling() -> bool:
    """Whether ``qp.qjit`` is tracing. Asking PennyLane alone would import Catalyst."""
    return "catalyst" in sys.modules and qp.compiler.active()


def qjit_refusal(cause: str) -> ValueError:
    return ValueError(
        f"qp.qjit cannot compile {cause}. It takes a QNode from joint_measurement on a lightning "
        "device, with a plan of fixed circuits. For anything else use jax.jit."
    )
