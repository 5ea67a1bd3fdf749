"""Sets what a railway could do side by side: more or less retiming, and the study's own options.

A study comes in, and `rungs` lists its options. `placing` finds the substations for their hardware. Each is then a
study of its own, which `railregen.job` optimises. `baseline` holds every result against the study as written, and
its rows go on to `kpi.options`.
"""
