"""The batched engine's compiled kernels step eight paths at once, one in each vector lane."""
