"""The sampler shares paths among groups of ranks, and gathers what they find."""
