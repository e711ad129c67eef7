"""What a magnet is made of: its coefficients at each site, their disorder and their dependence on temperature."""
