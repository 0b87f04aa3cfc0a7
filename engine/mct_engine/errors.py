"""The errors that callers are expected to handle."""


class InvalidInput(ValueError):
    """Data, a parameter or a model file that cannot be used. The message is for the user."""


class NotFitted(InvalidInput, AttributeError):
    """Has the same bases as scikit-learn's NotFittedError."""
