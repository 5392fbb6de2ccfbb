"""How an argument is recognised as the name of a table. The command line needs this before NumPy loads."""

TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".csv.gz")
