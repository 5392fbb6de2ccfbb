"""The dask graphs of the observation-hour correction: stations and windows as tasks."""
