"""A net's enabling and firing rules as machine code and tables, for every engine."""
