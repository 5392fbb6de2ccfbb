"""The errors and warnings that users may want to catch or filter."""


class InputError(ValueError):
    """The data or an argument cannot be used; the message names the cause and the fix."""


class DataWarning(UserWarning):
    """Some values or stations were masked, repaired or skipped."""


class ConvergenceWarning(UserWarning):
    """A sampler or an optimiser did not converge well."""
