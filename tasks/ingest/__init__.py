"""This package has one reader for each kind of input, and the validation that they share.

A study comes in; its files go on as validated tables to `railregen.builders`, which makes the problem. Start at
`inputs`, which takes the files through four steps and calls the readers.
"""
