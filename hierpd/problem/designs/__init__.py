"""The interaction operator of a dense or a sparse X."""
