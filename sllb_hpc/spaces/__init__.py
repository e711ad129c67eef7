"""Here are the meshes, the finite element spaces and their norms. They are serial, and both engines share them."""
