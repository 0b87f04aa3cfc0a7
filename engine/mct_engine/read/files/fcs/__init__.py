"""Flow and mass cytometry: FCS files, one a sample."""
