"""Studies and runs see an equation only through this package, as a system and its levels of mesh and step."""
