"""What a table's columns are: their names, their numerals and their roles."""
