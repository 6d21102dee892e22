"""How a back end says that it cannot run."""


class BackendError(ValueError):
    """A back end cannot run here. The message gives the remedy."""


class BackendMissing(BackendError):
    """The machine lacks what the back end needs. Any other ``BackendError`` is of something that is here and fails."""


class DeviceMismatch(BackendError):
    """A GPU's result differs from the CPU's."""


def no_state() -> DeviceMismatch:
    """The CPU must not go on from such bytes, since it uses them as indexes."""
    return DeviceMismatch(
        "The GPU gave back something that is no state of the model, which cannot be harmless. Please report this with "
        "the output of `snowdrift doctor`, and use --backend cpu."
    )
