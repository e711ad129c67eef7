"""Each of the stray field's operators turns μ₀M at the sites, in place, into the field −Σ N_ij μ₀M_j / V_i."""
