"""These modules say what each command does with its arguments, and what it prints.

Arguments come in from `flows.cli`. A command that optimises or stores something hands them to a flow by `launch`.
"""
