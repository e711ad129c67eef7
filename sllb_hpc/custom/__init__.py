"""This package registers the schemes that users write in UFL, and turns them into checked forms, without a solver."""
