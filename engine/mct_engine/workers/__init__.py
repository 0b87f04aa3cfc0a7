"""Where blocks of groups live and are worked on: this process's threads, or a Dask cluster."""
