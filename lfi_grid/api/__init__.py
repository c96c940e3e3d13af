"""`Project`, through which Python and the command line reach every command.

Its methods import their jobs when they run, so that each command loads only what it needs. The
command line makes the commands of `analyses` and `outputs` from their signatures and docstrings.
"""
