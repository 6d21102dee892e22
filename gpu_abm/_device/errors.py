"""The errors of the ensembles' back ends."""

from game_model._host.errors import BackendError, BackendMissing, DeviceMismatch

__all__ = ["BackendError", "BackendMissing", "DeviceMismatch", "no_state"]


def no_state() -> DeviceMismatch:
    """The CPU must not go on from such bytes, since it uses them as indexes."""
    return DeviceMismatch(
        "The GPU gave back something that is no state of the model, which cannot be harmless. Please report this with "
        "the output of `snowdrift doctor`, and use --backend cpu."
    )
