"""The paper's results beyond the two extreme states."""
