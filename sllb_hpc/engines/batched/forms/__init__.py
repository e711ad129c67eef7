"""This package compiles a step's form in UFL for eight paths at once, and solves the step."""
