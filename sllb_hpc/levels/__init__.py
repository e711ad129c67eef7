"""All that studies and runs see of an equation: a system with its data, and its levels of mesh and step."""
