"""These modules provide what flows run on: Prefect's settings and server, and workers.

They take a command's settings, and give the flow a server to report to and processes to work on.
"""
