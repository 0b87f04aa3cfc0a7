"""The routes, a module for each section of the API. They are thin: the work is done below."""
