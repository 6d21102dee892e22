"""How a back end says that it cannot run."""


class BackendError(ValueError):
    """A back end cannot run here. The message gives the remedy."""
