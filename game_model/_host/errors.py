"""How a back end of either engine says that it cannot run."""


class BackendError(ValueError):
    """A back end cannot run here. The message gives the remedy."""


class BackendMissing(BackendError):
    """The machine lacks what the back end needs. Any other ``BackendError`` is of something that is here and fails."""


class DeviceMismatch(BackendError):
    """A GPU's result differs from the CPU's."""
