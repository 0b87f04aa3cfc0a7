"""A `Table` with its roles, packed into groups."""
