"""The functions of `finclear.plots`, by the kind of result that they draw."""
