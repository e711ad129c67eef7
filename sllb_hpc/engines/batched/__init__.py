"""The batched engine: compiled kernels that step eight paths at once, one in each vector lane."""
