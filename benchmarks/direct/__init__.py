"""The benchmark of the direct estimator, which writes the tables of docs/direct.md."""
