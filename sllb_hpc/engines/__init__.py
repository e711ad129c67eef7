"""Engines solve the schemes' algebraic systems for a batch of paths. They know no study."""
