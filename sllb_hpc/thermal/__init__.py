"""The thermal equation of a [material]: its terms, its step and the limits of that step."""
