"""`python -m mct_app`, the same as the `mct` command."""

from mct_app.cli import main

if __name__ == "__main__":
    main()
