"""Correcting a record for its hour of observation: the labelled calls, the graph, the tasks and the model."""
