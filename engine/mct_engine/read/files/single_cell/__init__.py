"""AnnData, as .h5ad files and as objects: a row a cell."""
