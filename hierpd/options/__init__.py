"""Options, their checks, and the tables of names. Imports no numeric library, so `--help` is quick."""
