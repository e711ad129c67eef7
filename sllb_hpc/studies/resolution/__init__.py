"""The resolution check estimates how far a run's means are from those of the equation itself.

It repeats the study in *trials*: a few paths at other meshes and step sizes, all on the same noise. The trials of a
reference scheme are extrapolated to a limit, which stands for the equation. The run's distance from that limit is its
*error*, and how uncertain that distance is, its *doubt*. Both are arrays with an *entry* for each compared number.
"""
