"""This package holds a magnet's coefficients at each site, with their disorder and their dependence on temperature."""
