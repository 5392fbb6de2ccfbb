"""The training of the direct estimator."""
