"""This package solves the thermal LLB equation of a [material]. It has its terms, its step and that step's limits."""
