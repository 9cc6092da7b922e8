"""Each chip as a description (registers, fields, units, faults) plus its few sequences."""
