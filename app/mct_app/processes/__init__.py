"""Child processes, for work that must be killable or would hold the interpreter."""
